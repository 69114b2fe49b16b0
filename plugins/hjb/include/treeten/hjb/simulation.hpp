#pragma once

#include <cstdint>

#include "treeten/hjb/solution.hpp"
#include "treeten/progress.hpp"
#include "treeten/table.hpp"

namespace treeten::hjb {

struct SimulationOptions {
  /// Paths from each state, rounded up to an even number of at least 4: they come in antithetic
  /// pairs.
  Index paths = 200;
  Index first_step = 0;
  std::uint64_t seed = default_seed;
  ProgressCallback progress;
};

/// Monte Carlo means with their standard errors, one per state.
struct Estimates {
  Vector means;
  Vector errors;
};

struct Simulation {
  Estimates policy_cost;
  /// The cost of the allowed action nearest to zero, under the same noise.
  Estimates idle_cost;
  Vector predicted_values;

  /// The means over the states, as for a single state.
  Simulation averaged() const;
};

/// Follows the policy from each state to the horizon, on paths that the solver has not seen. With
/// no horizon, paths go on until a thousandth of the value is left, and a cost that does not fade
/// is infinite.
Simulation simulate(const Solution& solution, const MatrixView& states,
                    const SimulationOptions& options = {});

/// Further such paths, `paths` from each state, or one if there is no noise. A row has the path's
/// number, the time, the states, the actions from then on, and the discounted cost so far. A path's
/// last row is where it ends, and includes the terminal or stop cost.
Table whole_paths(const Solution& solution, const MatrixView& states,
                  const SimulationOptions& options = {});

/// The problem's starts, or else the paper's test states: half uniform in the state box, half on
/// its diagonal. Those past the stop are moved back.
Matrix test_states(const Problem& problem, Index count, std::uint64_t seed = default_seed);

}  // namespace treeten::hjb
