#include "descent.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "../common/tuning.hpp"

namespace treeten::hjb {

using tuning::descent_memory;

Descent::Descent(const DescentFrame& frame, const VectorView& start, const VectorView& lows,
                 const VectorView& highs)
    : frame_(&frame), work_(start.size(), first_history_column + 2 * descent_memory) {
  work_.col(point_column) = work_.col(trial_column) = start;
  work_.col(low_column) = lows;
  work_.col(high_column) = highs;
}

bool Descent::advance(
    double value, const Eigen::Ref<const Eigen::RowVectorXd, 0, Eigen::InnerStride<>>& gradient) {
  const bool first = value_ == HUGE_VAL;
  // An infinite slope, as of a square root at zero, counts as a very steep one.
  const auto steepest = 1e6 * frame_->strides / frame_->inverse_curvatures;
  const auto given = gradient.transpose().array();
  work_.col(trial_gradient_column) =
      given.isFinite().select(given, given.isNaN().select(0, given.sign() * steepest));

  if (value < value_) {
    if (!first) remember_step();
    if (first) first_value_ = value;
    if (is_cut_ && length_ == 1) reach_ *= 3;
    value_ = value;
    work_.col(point_column) = work_.col(trial_column);
    work_.col(gradient_column) = work_.col(trial_gradient_column);
    choose_direction();
    // The last step is too small to be worth testing, but still brings the point closer.
    return !is_negligible(step_to(1));
  }
  if (!first && !is_negligible(step_to(shorter_step(value)))) return true;
  settle();
  return false;
}

bool Descent::is_negligible(double fall) const {
  const double rounding = 8 * std::numeric_limits<double>::epsilon() * std::abs(value_);
  return !(fall > tuning::descent_precision * (first_value_ - value_) + rounding);
}

void Descent::remember_step() {
  const Index column = first_history_column + 2 * (remembered_ % descent_memory);
  auto step = work_.col(column);
  auto change = work_.col(column + 1);
  step = work_.col(trial_column) - work_.col(point_column);
  change = (step != 0).select(work_.col(trial_gradient_column) - work_.col(gradient_column), 0);
  const double bend = (step * change).sum();
  if (bend > 0) {
    stretch_ = bend / (change.square() * frame_->inverse_curvatures).sum();
    ++remembered_;
  } else {
    // The function is straight or concave here, so bolder steps are in order.
    stretch_ *= 4;
    remembered_ = 0;
  }
}

void Descent::choose_direction() {
  const auto point = work_.col(point_column);
  const auto gradient = work_.col(gradient_column);
  auto direction = work_.col(direction_column);
  auto free = work_.col(free_column);
  free = ((point > work_.col(low_column) || gradient < 0) &&
          (point < work_.col(high_column) || gradient > 0))
             .cast<double>();
  direction = -gradient * free;

  // The two loops of L-BFGS, on the free variables.
  const Index count = std::min(remembered_, descent_memory);
  const auto column_of = [&](Index age) {
    return first_history_column + 2 * ((remembered_ - 1 - age) % descent_memory);
  };
  std::array<double, descent_memory> bends{};
  std::array<double, descent_memory> shares{};
  for (Index age = 0; age < count; ++age) {
    const auto step = work_.col(column_of(age));
    const auto change = work_.col(column_of(age) + 1);
    bends[age] = (step * change * free).sum();
    if (!(bends[age] > 0)) continue;
    shares[age] = (step * direction).sum() / bends[age];
    direction -= shares[age] * change * free;
  }
  direction *= stretch_ * frame_->inverse_curvatures;
  for (Index age = count - 1; age >= 0; --age) {
    if (!(bends[age] > 0)) continue;
    const double back = (work_.col(column_of(age) + 1) * direction).sum() / bends[age];
    direction += (shares[age] - back) * work_.col(column_of(age)) * free;
  }
  // Bounds may cut a quasi-Newton step down to one that climbs; they never do so to the gradient's.
  if (count > 0 && !(step_to(1) > 0))
    direction = -stretch_ * frame_->inverse_curvatures * gradient * free;
  direction = (point + direction).max(work_.col(low_column)).min(work_.col(high_column)) - point;
  const double strides = (direction.abs() / frame_->strides).maxCoeff() / reach_;
  is_cut_ = strides > 1;
  if (is_cut_) direction /= strides;
}

double Descent::step_to(double length) {
  length_ = length;
  const auto point = work_.col(point_column);
  auto trial = work_.col(trial_column);
  trial = (point + length * work_.col(direction_column))
              .max(work_.col(low_column))
              .min(work_.col(high_column));
  return ((point - trial) * work_.col(gradient_column)).sum();
}

/// Where the tangents at the two ends cross, which is the place of a kink between them. For a
/// parabola that is halfway, and its own least point comes sooner.
double Descent::shorter_step(double trial_value) const {
  if (!std::isfinite(trial_value)) return length_ / 4;
  const auto step = work_.col(trial_column) - work_.col(point_column);
  const double first_slope = (step * work_.col(gradient_column)).sum();
  const double last_slope = (step * work_.col(trial_gradient_column)).sum();
  const double rise = trial_value - value_;
  const double parabola = first_slope / (2 * (first_slope - rise));
  const double crossing = (last_slope - rise) / (last_slope - first_slope);
  return length_ * std::max(0.01, crossing > 0 ? std::min(parabola, crossing) : parabola);
}

}  // namespace treeten::hjb
