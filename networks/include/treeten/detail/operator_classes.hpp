#pragma once

#include "treeten/tree_network.hpp"

// A term like a projector on many sites is thin: its Frobenius norm is tiny for its effect, and an
// orthonormal gauge would lose it in the rounding errors of the others. So an operator is a direct
// sum of classes of terms that are about equally thin, and each is decomposed on its own.
namespace treeten::detail {

/// What a class drops on a bond as rounding error.
inline constexpr double class_rounding = 3e-14;

/// From the logarithm of a term's spectral norm over the root mean square of its singular values.
Index class_of_thinness(double thinness);

/// Networks of operator entries that add up to the given one. There is at least one.
std::vector<TreeNetwork> operator_classes(const TreeNetwork& pieces);

TreeNetwork sum_of(const std::vector<TreeNetwork>& classes);

/// Their sum, as NetworkOperator::truncated says. The rank is bounded on the first `bonds` bonds.
TreeNetwork truncated_sum(const std::vector<TreeNetwork>& classes, const TruncationOptions& options,
                          Index bonds);

}  // namespace treeten::detail
