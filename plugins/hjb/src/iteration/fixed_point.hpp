#pragma once

#include "../common/heartbeat.hpp"
#include "checkpoints.hpp"

namespace treeten::hjb {

/// Solves a problem with no horizon by value iteration, in rounds of several steps. What a round
/// changes tells how far the fixed point is, and lets the next one begin closer to it.
class FixedPointIteration {
 public:
  FixedPointIteration(std::shared_ptr<const Task> task, const Checkpoints& checkpoints)
      : task_(std::move(task)), checkpoints_(checkpoints) {}

  /// Iterates from `start`, or from zero, until the changes are within the effort's aim or are
  /// those of the fits' own errors. Throws ComputationError if the value is infinite.
  Stage settle(Index pass, const Effort& effort, const Stage* start, const RandomStream& random,
               const ProgressCallback& progress);
  /// By how much the last round still changed the value. The check's noise may hide as much.
  double pending_change() const { return pending_change_; }

 private:
  class Pass;

  std::shared_ptr<const Task> task_;
  const Checkpoints& checkpoints_;
  Index round_length_ = 0;
  Index steps_taken_ = 0;
  /// In how many steps the slowest mode that was seen falls by the factor e.
  double slowest_decay_ = 0;
  double pending_change_ = 0;
  /// Unset until it has been looked for.
  std::optional<std::shared_ptr<const Quadratic>> equilibrium_;
};

}  // namespace treeten::hjb
