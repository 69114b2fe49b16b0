#pragma once

#include <algorithm>
#include <cmath>
#include <exception>

#include "treeten/hjb/check.hpp"

#include "../common/tuning.hpp"
#include "../model/dynamics.hpp"
#include "../policy/stage.hpp"

namespace treeten::hjb {

/// A pass's solution, and how it fared on paths that the final check does not share.
struct Candidate {
  Solution solution;
  Check check;
  /// Set if the policy's paths leave the model's domain.
  std::exception_ptr failure;
  /// What further work might still change: with no horizon, what the last round did.
  double pending_change = 0;

  /// Less so many standard errors of the check. Only what is left then justifies a costlier pass.
  double error(double doubt = 0) const {
    const auto beyond = [&](double found, double noise) {
      // The square of a check's noise is two standard errors of the squared error.
      return std::sqrt(std::max(0.0, found * found - doubt / 2 * noise * noise));
    };
    return std::max({beyond(check.value_error, check.value_noise), check.regret,
                     check.bellman_residuals.binaryExpr(check.residual_noise, beyond).maxCoeff() /
                         tuning::residual_per_error});
  }
  /// What errors should be small against. With no horizon the check's scale grows with the paths'
  /// lifetime, but the differences in v, which decide the actions, do not.
  double aim() const {
    return check.has_horizon ? check.scale
                             : std::clamp(2 * check.spread, check.scale / 10, check.scale);
  }
  bool is_sound() const { return !failure && check.warnings.empty(); }
  bool is_too_noisy_to_plan() const { return check.noise_share > tuning::tolerated_noise_share; }
  bool has_failed_paths() const { return failure || check.worst_error > tuning::failed_overrun; }
  /// Whether the labels' noise is most of what the fits miss.
  bool has_noisy_labels() const {
    double excess = 0;
    for (const Stage& stage : solution.stages()) {
      excess += stage.summary().label_noise - tuning::noisy_label_share * stage.summary().q_error;
    }
    return excess > 0;
  }
  double cost() const {
    return failure ? HUGE_VAL
                   : sense(solution.problem()) * check.costs.policy_cost.means[0] *
                         averaged_time(solution);
  }
  /// Lower for a policy that costs less, and for a value that is closer to that cost.
  double score() const { return failure ? HUGE_VAL : cost() + check.scale * error(); }
};

}  // namespace treeten::hjb
