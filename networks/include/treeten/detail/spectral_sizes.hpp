#pragma once

#include "treeten/network_operator.hpp"

// Each position on an operator's bond stands for an operator on the sites behind it. Their spectral
// norms are estimated by messages: exactly for a product, and as a root sum of squares for a sum.
namespace treeten::detail {

/// From below, by a few steps of the power method.
double spectral_norm(ComplexMatrix matrix);

/// The message on an arc of a network of operator entries. The tensor has the legs of arc.from, and
/// `behind` gives the message on each other arc into that node.
Vector spectral_sizes(const Tree& tree, const Arc& arc, const Tensor& tensor,
                      const std::function<const Vector&(const Arc&)>& behind);

/// By bond of the operator's tree, the message from the side that holds `top`.
std::vector<Vector> spectral_sizes_from(const NetworkOperator& h, Node top);

}  // namespace treeten::detail
