#pragma once

#include "../stage.hpp"
#include "action_search.hpp"

namespace treeten::hjb {

/// How much care a step's backups take. It is measured on pilot states, and stored with the step.
struct LookaheadPlan {
  Scheme scheme;
  Index scan = 0;
  Vector curvatures;
  /// The pairs of the cubature rules under which actions are chosen, and Q is reported.
  Index search_pairs = 0;
  Index value_pairs = 0;
  /// What that rule misses of Q on average.
  double offset = 0;
  /// With no horizon and no noise, Q follows the policy for this many further steps before it
  /// trusts the fitted value.
  Index followed_steps = 0;
};

/// Decides through the model: Q is the step's cost plus the next step's value, under a fixed rule
/// for the noise.
class Lookahead final : public StepPolicy {
 public:
  Lookahead(const Task& task, Interval times, ValuePointer next, LookaheadPlan plan);

  const LookaheadPlan& plan() const { return plan_; }
  const Backup& backup() const { return backup_; }

  /// The values are those of the search's coarse rule, and infinite where no action is defined.
  Decision choose(const MatrixView& states) const override { return search_(backup_, states); }
  Decision decide(const MatrixView& states) const override;
  Vector q(const MatrixView& states, const MatrixView& actions) const override;
  Matrix q_gradient(const MatrixView& states, const MatrixView& actions) const override;

 private:
  /// The sum of the Bellman residuals on those steps.
  Eigen::ArrayXd later_misses(Matrix states, Matrix actions) const;

  LookaheadPlan plan_;
  Backup backup_;
  ActionSearch search_;
  Noise value_rule_;
};

}  // namespace treeten::hjb
