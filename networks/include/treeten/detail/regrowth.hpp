#pragma once

#include <functional>

#include "treeten/tree_network.hpp"

namespace treeten::detail {

/// Cuts a tensor in two, with these legs on the orthonormal side.
using Splitter = std::function<Split(const Tensor&, const Legs&)>;

/// The same tensor on another tree, whose variables have the same names in any order. The new
/// tensors are split off from the leaves to the root, and every split is one of the whole tensor.
TreeNetwork regrown(TreeNetwork u, const Tree& tree, const Splitter& splitter);

}  // namespace treeten::detail
