#pragma once

#include "stored.hpp"

namespace treeten::python {

/// One size for all sites, or one for each.
using SiteSizes = std::variant<Index, Shape>;
Shape sizes_on(const Tree& tree, const SiteSizes& sizes);

Summarised<TreeNetwork> product_to_rounding(const NetworkOperator& h, const TreeNetwork& u);

}  // namespace treeten::python
