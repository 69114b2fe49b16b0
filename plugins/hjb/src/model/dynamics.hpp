#pragma once

#include <cmath>

#include "treeten/hjb/differentiable_model.hpp"

// A validated problem's noise and sense, whichever way its model gives them.
namespace treeten::hjb {

/// The solver always minimises. This factor turns the problem's costs into the solver's, and back.
inline double sense(const Problem& problem) { return problem.maximize ? -1 : 1; }

/// What a cost counts that comes this much later.
inline double discount_over(const Problem& problem, double length) {
  return problem.discount > 0 ? std::exp(-problem.discount * length) : 1;
}

/// A time for probing the model. It is no round share, where a periodic term might vanish.
inline double probe_time(const Problem& problem) { return 0.37 * problem.time_of(problem.steps); }

/// Whether the noise is the model's own, and so may vary, or that of beta.
inline bool has_own_noise(const Model& model) {
  return model.has_diffusion() || model.brownian_motions() > 0;
}

Index motion_count(const Problem& problem);

inline bool has_discrete_time(const Problem& problem) {
  return problem.model->transition() != nullptr;
}

/// The model's, and then one for each chain with rates.
Index jump_kinds(const Problem& problem);

inline bool is_random(const Problem& problem) {
  return motion_count(problem) > 0 || !problem.shocks.empty() || !problem.chains.empty() ||
         jump_kinds(problem) > 0;
}

/// Whether paths are continuous, follow the drift and the noise alone, and cannot be ended by
/// choice.
inline bool is_diffusion(const Problem& problem) {
  return !has_discrete_time(problem) && jump_kinds(problem) == 0 && problem.chains.empty() &&
         problem.whole_states.empty() && !problem.model->has_exercise();
}

/// A column for each name of the shocks, from a standard normal variate for each shock. With no
/// variates, these are the medians.
Matrix shock_values(const Problem& problem, const MatrixView& normals);

/// How fast the states move and the cost grows, as given. For probing a model of any kind: a step
/// in discrete time meets the median shocks, and jumps count with their rates.
struct Rates {
  Matrix drifts;
  Vector costs;
};
Rates typical_rates(const Problem& problem, double time, const MatrixView& x, const MatrixView& a);

/// The change of the states that these increments of the Brownian motions cause.
void noise_of(const Problem& problem, double time, const MatrixView& x, const MatrixView& a,
              const MatrixView& increments, MatrixSlot out);
/// Adds the gradient of that change times the weights.
void pull_back_noise_of(const DifferentiableModel& model, double time, const MatrixView& x,
                        const MatrixView& a, const MatrixView& increments,
                        const MatrixView& weights, MatrixSlot by_state, MatrixSlot by_action);

/// Each state's variance per unit of time.
Matrix noise_variances(const Problem& problem, double time, const MatrixView& x,
                       const MatrixView& a);
/// The covariance matrix per unit of time, times each row of `directions`.
Matrix covariance_times(const Problem& problem, double time, const MatrixView& x,
                        const MatrixView& a, const MatrixView& directions);

}  // namespace treeten::hjb
