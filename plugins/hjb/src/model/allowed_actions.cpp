#include "allowed_actions.hpp"

#include <limits>
#include <numeric>

#include "../common/statistics.hpp"
#include "discrete_states.hpp"
#include "domain.hpp"
#include "projection.hpp"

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

double nearest_within(const Problem& problem, Index action, Interval bounds, double wanted) {
  if (!(bounds.width() >= 0)) return no_action;
  if (!problem.action_values.empty())
    return nearest_value(problem.action_values[action], bounds, wanted);
  return std::clamp(is_discrete_action(problem, action) ? std::round(wanted) : wanted, bounds.low,
                    bounds.high);
}

Matrix excesses(const Problem& problem, const ActionBounds& bounds, const Matrix& actions) {
  Matrix found(actions.rows(), problem.model->constraint_count());
  if (found.size() > 0) problem.model->constraints(bounds.time, bounds.states, actions, found);
  return found;
}

/// Projects on the linearised constraints until they hold, as if all actions were continuous.
Matrix projected(const Problem& problem, const ActionBounds& bounds, Matrix actions) {
  constexpr int most_rounds = 50;
  // A second round removes the error of the differences, which could take a stock below zero.
  const auto due = [&](const ActionBounds& own, const Matrix& tried, int round) {
    return rows_where(!are_within(problem, own, tried, round < 2 ? 0 : constraint_rounding) &&
                      tried.rowwise().sum().array().isFinite());
  };
  std::vector<Index> rows = due(bounds, actions, 0);
  for (int round = 0; round < most_rounds && !rows.empty(); ++round) {
    const ActionBounds own = bounds.picked(rows);
    Matrix moved = actions(rows, Eigen::all);
    Index i = 0;
    for (LinearLimits& limits : linear_limits(problem, own, moved)) {
      moved.row(i++) += projection(Vector::Zero(moved.cols()), std::move(limits.normals),
                                   std::move(limits.slacks))
                            .value_or(Vector::Constant(moved.cols(), no_action));
    }
    moved = moved.array().isNaN().select(moved, moved.cwiseMax(own.lows).cwiseMin(own.highs));
    actions(rows, Eigen::all) = moved;
    std::vector<Index> left = due(own, moved, round + 1);
    for (Index& each : left) each = rows[each];
    rows = std::move(left);
  }
  actions(rows, Eigen::all).setConstant(no_action);
  return actions;
}

/// Fixes the discrete actions one by one at a value on either side, while the others make room.
Matrix with_constraints(const Problem& problem, ActionBounds bounds, Matrix actions) {
  actions = projected(problem, bounds, std::move(actions));
  for (Index i = 0; i < actions.cols(); ++i) {
    if (!is_discrete_action(problem, i)) continue;
    const Matrix relaxed = actions;
    const ActionBounds open = bounds;
    for (const bool is_first : {true, false}) {
      for (Index row = 0; row < actions.rows(); ++row) {
        if (!is_first && !actions.row(row).hasNaN()) continue;
        const double wanted = relaxed(row, i);
        Interval side{open.lows(row, i), open.highs(row, i)};
        if (!is_first) {
          const bool is_whole = problem.action_values.empty();
          if (bounds.lows(row, i) > wanted) {
            side.high = is_whole ? std::floor(wanted) : wanted;
          } else {
            side.low = is_whole ? std::ceil(wanted) : wanted;
          }
        }
        actions.row(row) = relaxed.row(row);
        actions(row, i) = bounds.lows(row, i) = bounds.highs(row, i) =
            nearest_within(problem, i, side, wanted);
      }
      actions = projected(problem, bounds, std::move(actions));
    }
  }
  return actions;
}

}  // namespace

ActionBounds::ActionBounds(const Problem& problem, double given_time,
                           const MatrixView& given_states)
    : lows(Matrix::Constant(given_states.rows(), std::ssize(problem.action_box), -HUGE_VAL)),
      highs(-lows),
      time(given_time),
      states(problem.model->constraint_count() > 0 ? folded(problem, given_states)
                                                   : Matrix(given_states.rows(), 0)) {
  if (problem.model->has_action_limits() && lows.rows() > 0)
    problem.model->action_limits(time, folded(problem, given_states), lows, highs);
  for (Index i = 0; i < lows.cols(); ++i) {
    const auto [low, high] = problem.action_box[i];
    lows.col(i) = (lows.col(i).array() < low).select(low, lows.col(i));
    highs.col(i) = (highs.col(i).array() > high).select(high, highs.col(i));
  }
  for (const Index i : problem.whole_actions) {
    lows.col(i) = (lows.col(i).array() - 1e-9).ceil() + 0.0;
    highs.col(i) = (highs.col(i).array() + 1e-9).floor();
  }
  if (problem.model->has_exercise()) highs.rightCols<1>().setZero();
}

ActionBounds ActionBounds::picked(const std::vector<Index>& rows) const {
  ActionBounds some = *this;
  for (Matrix* part : {&some.lows, &some.highs, &some.states})
    *part = (*part)(rows, Eigen::all).eval();
  return some;
}

std::vector<LinearLimits> linear_limits(const Problem& problem, const ActionBounds& bounds,
                                        const Matrix& actions) {
  const Matrix here = excesses(problem, bounds, actions);
  const Index count = actions.cols();
  std::vector<LinearLimits> all(actions.rows(), {Matrix::Zero(here.cols() + 2 * count, count),
                                                 Vector::Zero(here.cols() + 2 * count)});
  const Eigen::ArrayXd sizes = 1e-6 * (actions.cwiseAbs().rowwise().maxCoeff().array() + 1e-2);
  for (Index i = 0; i < count; ++i) {
    Matrix moved = actions;
    const Vector steps =
        (actions.col(i).array() + sizes > bounds.highs.col(i).array()).select(-sizes, sizes);
    moved.col(i) += steps;
    const Matrix changes = excesses(problem, bounds, moved) - here;
    for (Index row = 0; row < actions.rows(); ++row) {
      auto& [normals, slacks] = all[row];
      normals.col(i).head(here.cols()) = changes.row(row) / steps[row];
      // An infinite bound leaves a limit that always holds.
      for (const Index side : {0, 1}) {
        const double way = side == 0 ? -1 : 1;
        const double slack =
            way * ((side == 0 ? bounds.lows : bounds.highs)(row, i) - actions(row, i));
        if (!std::isfinite(slack)) continue;
        normals(here.cols() + 2 * i + side, i) = way;
        slacks[here.cols() + 2 * i + side] = slack;
      }
    }
  }
  for (Index row = 0; row < actions.rows(); ++row) {
    auto& [normals, slacks] = all[row];
    slacks.head(here.cols()) = -here.row(row);
    for (Index i = 0; i < here.cols(); ++i) {
      if (normals.row(i).isZero(0) && slacks[i] > -constraint_rounding) slacks[i] = 0;
    }
  }
  return all;
}

Eigen::ArrayX<bool> are_within(const Problem& problem, const ActionBounds& bounds,
                               const Matrix& actions, double rounding) {
  Eigen::ArrayX<bool> holds =
      (actions.array() >= bounds.lows.array() && actions.array() <= bounds.highs.array())
          .rowwise()
          .all();
  const Matrix found = excesses(problem, bounds, actions);
  for (Index i = 0; i < found.cols(); ++i) {
    holds = holds && found.col(i).array() <=
                         rounding * actions.cwiseAbs().rowwise().maxCoeff().array().max(1);
  }
  return holds;
}

Matrix nearest_allowed(const Problem& problem, const ActionBounds& bounds, Matrix actions) {
  for (Index i = 0; i < actions.cols(); ++i) {
    for (Index row = 0; row < actions.rows(); ++row) {
      actions(row, i) =
          nearest_within(problem, i, {bounds.lows(row, i), bounds.highs(row, i)}, actions(row, i));
    }
  }
  if (problem.model->constraint_count() > 0)
    actions = with_constraints(problem, bounds, std::move(actions));
  for (auto row : actions.rowwise()) {
    if (row.hasNaN()) row.setConstant(no_action);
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
