#pragma once

#include "../stage.hpp"
#include "settings.hpp"

namespace treeten::hjb {

struct StageTask {
  Index step = 0;
  /// From the step's start, or from a time within it, to its end.
  Interval times;
  /// The stage that follows; null at the last step.
  const Stage::Contents* next = nullptr;
  /// A Q of a nearby time, to steer the exploration and to start from; null if there is none.
  const Policy* guide = nullptr;
};

/// Fits Q, and v if it is wanted. The result depends on the arguments alone, which is what lets a
/// solve be resumed.
Stage solve_stage(const Problem& problem, const SolverOptions& options, const Settings& settings,
                  const StageTask& task);

}  // namespace treeten::hjb
