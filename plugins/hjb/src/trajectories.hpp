#pragma once

#include <vector>

#include "treeten/hjb/simulation.hpp"

#include "stage.hpp"

namespace treeten::hjb {

enum class Control { policy, idle };

/// The states at every step and at the horizon, and the actions at every step; a row per path.
struct Trajectories {
  std::vector<Matrix> states;
  std::vector<Matrix> actions;
};

/// A path of the policy that leaves the model's domain is an error. One with no control costs
/// infinitely much.
Trajectories follow(const Solution& solution, Control control, const Matrix& starts,
                    const RandomStream& noise);

/// From each state. Both controls meet the same noise.
Estimates mean_costs(const Solution& solution, Control control, const MatrixView& states,
                     const SimulationOptions& options);

/// The mean over the states.
Estimates pooled(const Estimates& each);

}  // namespace treeten::hjb
