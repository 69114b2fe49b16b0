#pragma once

#include <functional>

#include "treeten/tree_network.hpp"

namespace treeten::detail {

/// Divides by the power of two that brings the norm near one, and returns its exponent.
Index extract_exponent(Tensor& tensor);

/// Of norm one, with this centre. Zero is refused.
TreeNetwork unit_state(TreeNetwork u, Node centre);

/// tensor * 2^exponent
struct ScaledTensor {
  Tensor tensor;
  Index exponent = 0;

  Complex value() const;
};

/// Contracts networks that lie on one tree, from the leaves to `top`. `layers` gives their tensors
/// at a node.
ScaledTensor contract_layers(const Tree& tree, Node top,
                             const std::function<std::vector<Tensor>(Node)>& layers);

}  // namespace treeten::detail
