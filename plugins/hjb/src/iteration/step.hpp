#pragma once

#include "../sampling/tails.hpp"
#include "../sampling/training_states.hpp"
#include "calibration.hpp"

namespace treeten::hjb {

/// One step of a pass.
struct StepOrder {
  /// How many steps a path has taken before it, or may have if there is no horizon.
  Index step = 0;
  /// From the step's start, or from a time within it, to its end.
  Interval times;
  /// The stage that follows; null at the last step.
  const Stage* next = nullptr;
  /// Where the last pass's policy goes; null in the first pass.
  const Rollouts* paths = nullptr;
  /// How many steps were solved before it.
  Index age = 0;
  /// If set, it stands in for the next stage's value.
  ValuePointer next_value;
  Planning planning = Planning::raise;
  /// If not, only the stage's value will be used.
  bool answers_queries = true;
  /// If set, rare losses matter, and a table must hold at these states too.
  const WeightedStates* tails = nullptr;
  /// With no horizon, a table takes so many more steps on the same knots. The stage's policy is
  /// that of the first.
  Index further_steps = 0;
};

/// Fits the value at one time to backups of the next. The result depends on the arguments alone,
/// which is what lets a solve be resumed.
Stage solve_step(const std::shared_ptr<const Task>& task, const Effort& effort,
                 const StepOrder& order, const RandomStream& random);

}  // namespace treeten::hjb
