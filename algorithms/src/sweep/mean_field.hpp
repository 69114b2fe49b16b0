#pragma once

#include "treeten/network_operator.hpp"

namespace treeten::detail {

/// The multiplications that mean_field_start takes, roughly.
double work_of_mean_field(const NetworkOperator& h);

/// A product state, with a little noise. All sites begin fully mixed, and each is polarised once
/// those before it give it a mean field. So order spreads along the couplings, whatever the tree.
TreeNetwork mean_field_start(const NetworkOperator& h, RandomStream& random);

}  // namespace treeten::detail
