#pragma once

#include "../policy/lookahead.hpp"
#include "effort.hpp"

namespace treeten::hjb {

/// Decisions at a few states of a cloud, on which a step measures how much care it needs.
struct Pilot {
  Matrix states;
  Decision best;
  Yardstick yardstick;
  Vector weights;
};

/// Raises each part of a plan until its error on the pilot is within the yardstick.
class Calibration {
 public:
  /// It begins a little below `start`, which is usually the plan of the step after.
  Calibration(std::shared_ptr<const Task> task, Interval times, ValuePointer next,
              const Effort& effort, const MatrixView& cloud, LookaheadPlan start,
              RandomStream random);

  const Pilot& pilot() const { return *pilot_; }
  std::shared_ptr<const Lookahead> lookahead() const;
  Yardstick yardstick_for(const Vector& values) const {
    return {*task_, effort_, values, least_spread_};
  }

  /// For a rule whose errors go into the next fit.
  void choose_exact_value_rule() { raise_value_pairs(allowed_bias(), false); }
  /// For a rule that only answers queries, and is shifted to agree with unbiased labels.
  void choose_shifted_value_rule(const MatrixView& states, const MatrixView& actions,
                                 const Vector& labels, const Vector& weights);

 private:
  Backup backup() const { return task_->backup(times_, plan_.scheme, next_); }
  Decision search(Index rows, Index scan, Index pairs) const;
  void renew_pilot();
  /// Care beyond that of the fits is wasted.
  double allowed_bias() const;
  /// The weighted mean size of some errors, where a wild one counts like a typical value.
  double mean_error(const Vector& errors) const;

  void raise_substeps();
  void raise_kicks();
  void raise_scan();
  void raise_search_pairs();
  void raise_value_pairs(double allowed, bool up_to_a_shift);

  std::shared_ptr<const Task> task_;
  Interval times_;
  ValuePointer next_;
  Effort effort_;
  Matrix states_;
  LookaheadPlan plan_;
  RandomStream random_;
  std::optional<Pilot> pilot_;
  double least_spread_ = 0;
};

/// Throws an error that names the place if the model is undefined within the boxes at these times.
void require_defined_on_box(const Task& task, Interval times, RandomStream random);

}  // namespace treeten::hjb
