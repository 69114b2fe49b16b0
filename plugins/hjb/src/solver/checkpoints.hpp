#pragma once

#include <functional>
#include <vector>

#include "treeten/hjb/solver.hpp"

namespace treeten::hjb {

/// Lets a solve be stored as it goes and taken up again, with the result of an unbroken one.
struct Checkpoints {
  /// The stages of the last steps, latest step first.
  std::vector<Stage> finished;
  std::function<void(Index step, const Stage&)> store;
};

Solution solve_from(const Problem& problem, const SolverOptions& options, Checkpoints checkpoints);

}  // namespace treeten::hjb
