#pragma once

#include <optional>

#include "treeten/network_operator.hpp"

namespace treeten::detail {

/// By bond, what the side that holds `top` makes of each position on the operator's bond, on
/// average over all its states.
std::vector<Tensor> mean_couplings(const NetworkOperator& h, Node top);

/// Eigenvectors lie in one sector of each symmetry, which sweeps would never leave.
Tensor with_noise(const Tensor& states, RandomStream& random);

/// The multiplications that grown_start takes, roughly.
double work_of_growing(const NetworkOperator& h, Node top);

/// A state of low energy, grown from the leaves to `top` as in the numerical renormalisation group.
/// Each branch keeps its lowest states when the rest of the tree is averaged over, and when the
/// rest pulls as hard as it can on each of their couplings. So order spreads from one place without
/// domain walls, and a state that a single term favours is carried all the way.
///
/// It avoids the states `avoided`, which cost `penalty`.
TreeNetwork grown_start(const NetworkOperator& h, Node top, const std::vector<TreeNetwork>& avoided,
                        double penalty, RandomStream& random);

}  // namespace treeten::detail
