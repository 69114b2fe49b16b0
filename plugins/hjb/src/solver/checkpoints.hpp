#pragma once

#include <functional>

#include "step.hpp"

namespace treeten::hjb {

/// Lets a solve be stored as it goes and taken up again, with the result of an unbroken one. With
/// no horizon, the last two stages of each round are stored, and numbered as they come.
struct Checkpoints {
  /// Gives a step that was stored before, if there is one.
  std::function<std::optional<Stage>(Index pass, const StepOrder&)> load;
  std::function<void(Index pass, Index step, const Stage&)> store;
};

Solution solve_from(const std::shared_ptr<const Task>& task, const Checkpoints& checkpoints,
                    const ProgressCallback& progress);

}  // namespace treeten::hjb
