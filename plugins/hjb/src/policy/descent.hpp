#pragma once

#include <vector>

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// What the descents of one search share.
struct DescentFrame {
  /// The longest first step along each variable.
  Eigen::ArrayXd strides;
  Eigen::ArrayXd inverse_curvatures;
};

/// Minimises one function within bounds, by L-BFGS on the variables that no bound holds. The caller
/// evaluates the function, so that many descents can share a batch.
class Descent {
 public:
  Descent(const DescentFrame& frame, const VectorView& start, const VectorView& lows,
          const VectorView& highs);

  /// The point to evaluate next or, once the descent has ended, its result.
  auto trial() const { return work_.col(trial_column).matrix(); }
  double value() const { return value_; }

  /// Takes the function at the trial point. Returns whether the descent goes on.
  bool advance(double value,
               const Eigen::Ref<const Eigen::RowVectorXd, 0, Eigen::InnerStride<>>& gradient);
  /// Gives up on the trial point.
  void settle() { work_.col(trial_column) = work_.col(point_column); }

 private:
  enum Column : Index {
    point_column,
    gradient_column,
    trial_column,
    trial_gradient_column,
    direction_column,
    free_column,
    low_column,
    high_column,
    /// From here on, steps and the gradient's changes alternate.
    first_history_column
  };

  void remember_step();
  void choose_direction();
  /// Sets the trial point, and returns the fall to it that the gradient predicts.
  double step_to(double length);
  double shorter_step(double trial_value) const;
  bool is_negligible(double fall) const;

  const DescentFrame* frame_;
  Eigen::ArrayXXd work_;
  double value_ = HUGE_VAL;
  double first_value_ = 0;
  double length_ = 1;
  /// The factor on the frame's inverse curvatures that the last step suggests.
  double stretch_ = 1;
  /// The factor on the frame's strides, which grows while they cut steps that succeed.
  double reach_ = 1;
  bool is_cut_ = false;
  Index remembered_ = 0;
};

}  // namespace treeten::hjb
