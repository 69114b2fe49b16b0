#pragma once

#include <functional>

#include "treeten/hjb/check.hpp"

#include "step.hpp"

namespace treeten::hjb {

/// Lets a solve be stored as it goes and taken up again, with the result of an unbroken one. With
/// no horizon, the last two stages of each round are stored, and numbered as they come.
struct Checkpoints {
  /// Gives a step that was stored before, if there is one.
  std::function<std::optional<Stage>(Index pass, const StepOrder&)> load;
  std::function<void(Index pass, Index step, const Stage&)> store;
  /// Gets each solution that is the best so far, with the passes that it has taken.
  std::function<void(const Solution&, const Check&, Index passes)> keep;
  /// All ranks call it together. It may throw to end a pass.
  std::function<void()> before_step = [] {};
};

/// A solution to go on from, and the passes that it stands for.
struct Head {
  std::shared_ptr<const Solution> solution;
  Index passes = 1;
  /// If set, it only shows where to sample, and the one pass after it is the result.
  bool only_guides = false;
};

struct Solved {
  Solution solution;
  Index passes = 0;
  /// Set if the time ran out. It is the check by which the best pass was chosen.
  std::optional<Check> early_check;
};

Solved solve_from(const std::shared_ptr<const Task>& task, const Head& head,
                  Checkpoints checkpoints, const ProgressCallback& progress);

}  // namespace treeten::hjb
