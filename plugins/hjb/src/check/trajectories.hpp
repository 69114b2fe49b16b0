#pragma once

#include <vector>

#include "treeten/hjb/simulation.hpp"

#include "../policy/stage.hpp"

// Paths that follow a solution. Costs are in the solver's sense, and discounted to the start.
namespace treeten::hjb {

enum class Control { policy, idle };

Matrix actions_under(Control control, const Stage::Contents& stage, const MatrixView& states);

/// The states and the costs so far at every step and at the end, and the actions at every step; a
/// row per path. A path that has ended stays as it is.
struct Trajectories {
  std::vector<Matrix> states;
  std::vector<Vector> costs;
  std::vector<Matrix> actions;
  /// Infinite for a path that met no stop.
  Vector end_times;
};

struct FollowOptions {
  Control control = Control::policy;
  Index first_step = 0;
  /// With no horizon: the most steps, and the share of the value at which paths end sooner.
  Index most_steps = 0;
  double remainder = 0;
};

/// A path of the policy that leaves the model's domain is an error. One with no control costs
/// infinitely much, and ends there.
Trajectories follow(const Solution& solution, const Matrix& starts, const RandomStream& noise,
                    const FollowOptions& options);

/// Where the policy's paths are after many steps, unless they have ended, and the mean cost of a
/// step over all paths: late, and at its largest in size.
struct SteadyState {
  Matrix states;
  double step_cost = 0;
  double highest_step_cost = 0;
};
SteadyState steady_state_of(const Solution& solution, const Matrix& starts, Index steps,
                            const RandomStream& noise);

struct MeanCosts {
  Estimates estimates;
  /// The most that paths took.
  Index steps = 0;
};

/// From each state. Both controls meet the same noise. With no horizon, paths are followed until
/// the share `remainder` is left, and cost infinitely much if that takes over `most_steps`.
MeanCosts mean_costs(const Solution& solution, const MatrixView& states,
                     const SimulationOptions& simulation, const FollowOptions& options);

/// The mean over the states.
Estimates pooled(const Estimates& each);
/// In the problem's own sense and, with `average`, per unit of time.
Estimates as_given(const Solution& solution, Estimates costs);

}  // namespace treeten::hjb
