#pragma once

#include "../model/dynamics.hpp"

namespace treeten::hjb {

/// Whether the model has noise of its own, and that of each state varies with no other state that
/// the noise or the drift moves. Milstein's term then needs no more than a difference.
bool has_local_noise(const Problem& problem, const Box& spans);

/// Adds Milstein's term to the changes that these increments, of this variance, cause. It gives
/// them the skew that many finer noise steps would.
void add_milstein_term(const Problem& problem, double time, const MatrixView& x,
                       const MatrixView& a, const MatrixView& normals, double variance,
                       MatrixSlot changes);

/// Adds the gradient of that term times the weights.
void pull_back_milstein_term(const Problem& problem, double time, const MatrixView& x,
                             const MatrixView& a, const MatrixView& normals, double variance,
                             const MatrixView& weights, MatrixSlot by_state, MatrixSlot by_action);

}  // namespace treeten::hjb
