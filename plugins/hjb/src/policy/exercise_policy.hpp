#pragma once

#include "stage.hpp"

namespace treeten::hjb {

/// Exercises where that beats the fitted value of going on, which is smooth where a backup is
/// noisy. Other actions come from a policy that never exercises; with none, the fit answers alone.
class ExercisePolicy final : public StepPolicy {
 public:
  ExercisePolicy(const Stage::Contents& stage, std::shared_ptr<const StepPolicy> going_on);

  Decision choose(const MatrixView& states) const override {
    return answer(states, &StepPolicy::choose);
  }
  Decision decide(const MatrixView& states) const override {
    return answer(states, &StepPolicy::decide);
  }
  Vector q(const MatrixView& states, const MatrixView& actions) const override;
  Matrix value_gradient(const MatrixView& states, const MatrixView& actions) const override;
  Index work() const override { return going_on_->work(); }

 private:
  Decision answer(const MatrixView& states,
                  Decision (StepPolicy::*ask)(const MatrixView&) const) const;
  /// On all threads.
  Vector fitted(const MatrixView& states) const;

  std::shared_ptr<const Problem> problem_;
  double time_;
  std::shared_ptr<const ExercisedValue> value_;
  std::shared_ptr<const StepPolicy> going_on_;
};

}  // namespace treeten::hjb
