#include "allowed_actions.hpp"

#include <limits>

#include "domain.hpp"

namespace treeten::hjb {
namespace {

constexpr double no_action = std::numeric_limits<double>::quiet_NaN();

double nearest_value(const std::vector<double>& values, Interval bounds, double wanted) {
  double best = no_action;
  for (const double value : values) {
    if (value >= bounds.low && value <= bounds.high &&
        !(std::abs(best - wanted) <= std::abs(value - wanted)))
      best = value;
  }
  return best;
}

}  // namespace

ActionBounds::ActionBounds(const Problem& problem, double time, const MatrixView& states)
    : lows(Matrix::Constant(states.rows(), std::ssize(problem.action_box), -HUGE_VAL)),
      highs(-lows) {
  if (problem.model->has_action_limits() && states.rows() > 0)
    problem.model->action_limits(time, folded(problem, states), lows, highs);
  for (Index i = 0; i < lows.cols(); ++i) {
    const auto [low, high] = problem.action_box[i];
    lows.col(i) = (lows.col(i).array() < low).select(low, lows.col(i));
    highs.col(i) = (highs.col(i).array() > high).select(high, highs.col(i));
  }
}

Matrix nearest_allowed(const Problem& problem, const ActionBounds& bounds, Matrix actions) {
  for (Index row = 0; row < actions.rows(); ++row) {
    for (Index i = 0; i < actions.cols(); ++i) {
      const Interval allowed{bounds.lows(row, i), bounds.highs(row, i)};
      double& action = actions(row, i);
      if (!(allowed.width() >= 0)) {
        action = no_action;
      } else if (problem.action_values.empty()) {
        action = std::clamp(action, allowed.low, allowed.high);
      } else {
        action = nearest_value(problem.action_values[i], allowed, action);
      }
    }
    if (actions.row(row).hasNaN()) actions.row(row).setConstant(no_action);
  }
  return actions;
}

Matrix nearest_allowed(const Problem& problem, double time, const MatrixView& states,
                       Matrix actions) {
  return nearest_allowed(problem, ActionBounds(problem, time, states), std::move(actions));
}

Matrix idle_actions(const Problem& problem, double time, const MatrixView& states) {
  return nearest_allowed(problem, time, states,
                         Matrix::Zero(states.rows(), std::ssize(problem.action_box)));
}

}  // namespace treeten::hjb
