#pragma once

#include <vector>

#include "treeten/hjb/solution.hpp"

#include "solver/backup.hpp"

namespace treeten::hjb {

enum class Control { policy, idle };

/// The states at every step and at the horizon, and the actions at every step; a row per path.
struct Trajectories {
  std::vector<Matrix> states;
  std::vector<Matrix> actions;
};

/// Finer than the solver's own, so that a check does not share its integration error.
Integrator checking_integrator(const Solution& solution, Index step);

/// The solution's value at the end of a step.
ValueFunction value_after(const Solution& solution, Index step);

Trajectories follow(const Solution& solution, Control control, const Matrix& starts,
                    const RandomStream& noise);

}  // namespace treeten::hjb
