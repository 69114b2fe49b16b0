#pragma once

#include <vector>

#include "treeten/detail/distributed_rows.hpp"
#include "treeten/function_space.hpp"

namespace treeten::detail {

/// Sums over samples go in blocks of this many, which stay in cache while they are worked on.
inline constexpr Index sample_block_rows = 256;

/// Per variable, the Gram matrix of its basis on the data. A little of the basis's own measure is
/// mixed in, so that it stays definite on few-valued columns. Empty weights are equal.
std::vector<Matrix> marginal_grams(const FunctionSpace& space, const DistributedRows& points,
                                   const Vector& weights = {});

}  // namespace treeten::detail
