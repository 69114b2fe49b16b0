#pragma once

#include "treeten/hjb/value_function.hpp"

namespace treeten::hjb {

/// The better of the exercise and the value of going on. It has the record of the latter.
class ExercisedValue final : public ValueFunction {
 public:
  /// If waiting is free, the value of going on is never above zero, whatever its fit says. A path
  /// is then not ended for nothing.
  ExercisedValue(std::shared_ptr<const Problem> problem, double time, ValuePointer continuation,
                 bool waiting_is_free)
      : problem_(std::move(problem)),
        time_(time),
        continuation_(std::move(continuation)),
        ceiling_(waiting_is_free ? 0 : HUGE_VAL) {}

  const ValuePointer& continuation() const { return continuation_; }
  Vector going_on(const MatrixView& states) const {
    return (*continuation_)(states).cwiseMin(ceiling_);
  }

  Vector evaluate(const MatrixView& states, Matrix* gradient) const override;
  std::string description() const override {
    return "the better of the exercise and " + continuation_->description();
  }
  ValueRecord record() const override { return continuation_->record(); }

 private:
  std::shared_ptr<const Problem> problem_;
  double time_;
  ValuePointer continuation_;
  double ceiling_;
};

/// In the solver's sense.
Matrix exercise_gradients(const Problem& problem, double time, const MatrixView& states);

}  // namespace treeten::hjb
