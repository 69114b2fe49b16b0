#pragma once

#include <cstdint>

#include "treeten/hjb/solution.hpp"
#include "treeten/progress.hpp"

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

/// Follows the policy from each state to the horizon, on paths that the solver has not seen.
Simulation simulate(const Solution& solution, const MatrixView& states,
                    const SimulationOptions& options = {});

/// The paper's test states: half uniform in the state box, half on its diagonal.
Matrix test_states(const Problem& problem, Index count, std::uint64_t seed = default_seed);

}  // namespace treeten::hjb
