#pragma once

#include "stored.hpp"

namespace treeten::python {

Summarised<TreeNetwork> product_to_rounding(const NetworkOperator& h, const TreeNetwork& u);
TreeNetwork entrywise_to_rounding(const TreeNetwork& u, const TreeNetwork& v);

}  // namespace treeten::python
