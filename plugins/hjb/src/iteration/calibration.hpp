#pragma once

#include "../common/shards.hpp"
#include "../policy/lookahead.hpp"
#include "effort.hpp"

namespace treeten::hjb {

/// Decisions at a few training states, on which a step measures how much care it needs.
struct Pilot {
  Matrix states;
  Decision best;
  ErrorScale error_scale;
  Vector weights;
};

/// What a step does with the plan of the step after it.
enum class Planning { raise, begin_anew, keep };

/// Raises each part of a plan until its error on the pilot is within the error scale.
class Calibration {
 public:
  /// It begins a little below `start`, which is usually the plan of the step after.
  Calibration(std::shared_ptr<const Task> task, Interval times, ValuePointer next,
              const Effort& effort, const MatrixView& states, LookaheadPlan start,
              RandomStream random, Planning planning = Planning::raise);

  const Pilot& pilot() const { return *pilot_; }
  std::shared_ptr<const Lookahead> lookahead() const;
  ErrorScale error_scale_for(const Vector& values) const {
    return {*task_, effort_, values, least_spread_};
  }

  /// Raises the rules for those of the paths' states at which the noise matters most. Where a loss
  /// is rare, a pilot holds few of them and counts them for little, yet they decide the mean cost.
  void heed_rare_risks(const Matrix& visited);
  /// Takes the rules of importance sampling.
  void reach_into_tails();
  /// For a rule whose errors go into the next fit.
  void choose_exact_value_rule();
  /// For a rule that only answers queries.
  void choose_query_rule(bool up_to_a_shift);
  /// The same, shifted to agree with unbiased labels.
  void choose_shifted_value_rule(const Shards& states, const Shards& actions, const Vector& labels,
                                 const Vector& weights);

 private:
  Backup backup() const { return task_->backup(times_, plan_.scheme, next_); }
  Decision search(const MatrixView& states, Index scan, Index pairs) const;
  Index allowed_pairs(Index smooth) const {
    return DrawLayout(*task_->problem).allowed_pairs(smooth);
  }
  void renew_pilot();
  /// Care beyond that of the fits is wasted.
  double allowed_bias() const;
  /// An error where just one of two backups is undefined counts like a typical value.
  Vector tamed(const Vector& errors) const;
  double mean_error(const Vector& errors) const;

  void choose_integration();
  /// Returns whether so many are enough.
  bool raise_substeps(Index most);
  bool substeps_suffice() const;
  /// Whether paths from the box end where a finer scheme takes them. Values cannot tell if both
  /// schemes are unstable.
  bool paths_converge() const;
  /// For any action that the search may try. A coarser noise step could take a state, such as a
  /// wealth, past a zero of its noise, and the search would exploit what it finds there.
  Index least_noise_steps() const;
  void raise_noise_steps();
  void raise_scan();
  /// Whether actions lose no more than the allowed bias against those of a finer search.
  bool regrets_little(const MatrixView& states, const MatrixView& actions, const MatrixView& better,
                      const Vector& weights) const;
  void raise_search_pairs();
  void raise_value_pairs(double allowed, bool up_to_a_shift, Index most);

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

/// Two coarse schemes agree if both step over a pulse in time. This many substeps meet all that a
/// dense scan of the times shows at the first of these states.
Index substeps_to_see_all(const Task& task, Interval times, const MatrixView& states);

/// Throws an error that names the place if the model is undefined within the boxes at these times.
void require_defined_on_box(const Task& task, Interval times, RandomStream random);

}  // namespace treeten::hjb
