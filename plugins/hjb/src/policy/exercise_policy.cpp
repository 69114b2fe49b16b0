#include "exercise_policy.hpp"

#include "../common/statistics.hpp"
#include "../model/allowed_actions.hpp"
#include "../model/exercise.hpp"

namespace treeten::hjb {

ExercisePolicy::ExercisePolicy(const Stage::Contents& stage,
                               std::shared_ptr<const StepPolicy> going_on)
    : problem_(stage.task->problem),
      time_(stage.times.low),
      value_(stage.exercised),
      going_on_(std::move(going_on)) {}

Vector ExercisePolicy::fitted(const MatrixView& states) const {
  Vector values(states.rows());
  fill_rows(*problem_, {values}, [&](Range rows) {
    const Vector found = value_->going_on(folded(*problem_, rows_in(states, rows)));
    rows_in(values, rows) = found.array().isNaN().select(HUGE_VAL, found);
  });
  return values;
}

Decision ExercisePolicy::answer(const MatrixView& states,
                                Decision (StepPolicy::*ask)(const MatrixView&) const) const {
  const Vector costs = exercise_costs(*problem_, time_, states);
  Decision best{fitted(states), idle_actions(*problem_, time_, states)};
  const Eigen::ArrayX<bool> is_live = stop_levels(*problem_, time_, states).array() < 0;
  Eigen::ArrayX<bool> exercises = is_live && costs.array() < best.values.array();
  const std::vector<Index> asked = rows_where(has_only_exercise(*problem_) ? !is_live : !exercises);
  if (!asked.empty()) {
    const Decision found = (*going_on_.*ask)(states(asked, Eigen::all));
    best.values(asked) = found.values;
    best.actions(asked, Eigen::all) = found.actions;
  }
  // Where no other action is allowed or defined, the path must end.
  for (const Index row : rows_where(exercises || !best.values.array().isFinite())) {
    if (best.actions.row(row).hasNaN()) best.actions.row(row).setZero();
    best.actions(row, best.actions.cols() - 1) = 1;
    best.values[row] = costs[row];
  }
  return best;
}

Vector ExercisePolicy::q(const MatrixView& states, const MatrixView& actions) const {
  Vector values = has_only_exercise(*problem_) ? fitted(states) : going_on_->q(states, actions);
  const std::vector<Index> rows = exercising_rows(*problem_, actions);
  values(rows) = exercise_costs(*problem_, time_, states(rows, Eigen::all));
  const std::vector<Index> ended = rows_where(stop_levels(*problem_, time_, states).array() >= 0);
  values(ended) = stop_costs(*problem_, time_, states(ended, Eigen::all));
  return values;
}

Matrix ExercisePolicy::value_gradient(const MatrixView& states, const MatrixView& actions) const {
  Matrix slopes;
  if (has_only_exercise(*problem_)) {
    value_->evaluate(folded(*problem_, states), &slopes);
    return slopes;
  }
  slopes = going_on_->value_gradient(states, actions);
  const std::vector<Index> rows = exercising_rows(*problem_, actions);
  slopes(rows, Eigen::all) = exercise_gradients(*problem_, time_, states(rows, Eigen::all));
  return slopes;
}

}  // namespace treeten::hjb
