#pragma once

#include "action_search.hpp"
#include "stage.hpp"

namespace treeten::hjb {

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
  Matrix value_gradient(const MatrixView& states, const MatrixView& actions) const override;
  Index work() const override { return std::max<Index>(1, plan_.search_pairs / 2); }

 private:
  /// The sum of the Bellman residuals on those steps.
  Eigen::ArrayXd later_misses(Matrix states, Matrix actions) const;

  LookaheadPlan plan_;
  Backup backup_;
  ActionSearch search_;
  Noise value_rule_;
};

/// The policy of a stage that looks ahead to this value, and exercises where its own value says so.
std::shared_ptr<const StepPolicy> lookahead_policy(const Stage::Contents& stage, ValuePointer next);

}  // namespace treeten::hjb
