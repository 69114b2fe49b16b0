#pragma once

#include "../policy/stage.hpp"

namespace treeten::hjb {

/// States, each with its share of the probability.
struct WeightedStates {
  Matrix states;
  Vector weights;
};

/// A policy's paths under importance sampling: each gets a steady random push from the noise, and
/// a weight that undoes it.
struct TailPaths {
  /// At the start of each step.
  std::vector<WeightedStates> visits;
  /// Whether paths that plain sampling all but never sees carry much of the cost.
  bool has_rare_loss = false;
  /// The mean cost, and its standard error.
  double cost = HUGE_VAL;
  double error = 0;
};

/// The solution must have a horizon.
TailPaths tail_paths(const Solution& solution, const Matrix& starts, const RandomStream& random,
                     bool is_idle = false);

}  // namespace treeten::hjb
