#include "treeten/hjb/solution.hpp"

#include <algorithm>
#include <cmath>

#include "../common/boxes.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/allowed_actions.hpp"
#include "../model/discrete_states.hpp"
#include "../model/names.hpp"
#include "stage.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

/// A time this close to a step's, in steps, means that step. It covers times typed to six digits.
constexpr double time_rounding = 1e-5;

void require_batch(const MatrixView& batch, Index columns, std::string_view what) {
  require(batch.cols() == columns, "the {} have {} columns, but the problem has {}", what,
          batch.cols(), columns);
  require(batch.allFinite(), "the {} hold NaN or infinity", what);
}

/// Refuses states that the problem cannot have, and puts its chains exactly on their values.
Matrix given_states(const Problem& problem, const MatrixView& states) {
  require_batch(states, std::ssize(problem.state_box), "states");
  require_discrete_values(problem, states, "the states");
  return snapped(problem, states);
}

void require_finite(const Decision& best, const MatrixView& states) {
  for (Index row = 0; row < states.rows(); ++row) {
    if (std::isfinite(best.values[row])) continue;
    require(!best.actions.row(row).hasNaN(), "the set of actions is empty at row {}, the state {}",
            row + 1, row_text(states, row));
    throw ComputationError(
        "Q is undefined at row {}, the state {}: paths from there leave the model's domain or "
        "overflow",
        row + 1, row_text(states, row));
  }
}

}  // namespace

Stage::Stage(Contents contents)
    : contents_(std::make_shared<const Contents>(std::move(contents))) {}

const TreeFunction& Stage::q() const {
  StageNetworks& networks = *contents_->networks;
  const std::scoped_lock lock(networks.fitting);
  if (!networks.q) networks.q = fit_q(*this).function;
  return *networks.q;
}

const std::optional<TreeFunction>& Stage::v() const {
  StageNetworks& networks = *contents_->networks;
  const std::scoped_lock lock(networks.fitting);
  if (!networks.v && !networks.are_fixed) networks.v = fit_v(*this).function;
  return networks.v;
}

const StageSummary& Stage::summary() const { return contents_->summary; }

Decision Stage::decide(const MatrixView& states) const {
  Decision best = contents_->policy->decide(given_states(*contents_->task->problem, states));
  require_finite(best, states);
  best.values *= sense(*contents_->task->problem);
  return best;
}

Vector Stage::q(const MatrixView& states, const MatrixView& actions) const {
  const Matrix given = given_states(*contents_->task->problem, states);
  require_batch(actions, contents_->task->actions(), "actions");
  require(states.rows() == actions.rows(),
          "there are {} states but {} actions; give one action per state", states.rows(),
          actions.rows());
  return sense(*contents_->task->problem) * contents_->policy->q(given, actions);
}

Matrix Stage::value_gradient(const MatrixView& states) const {
  const Problem& problem = *contents_->task->problem;
  if (has_discrete_states(problem) || jump_kinds(problem) > 0 ||
      problem.model->constraint_count() > 0) {
    const Matrix given = given_states(problem, states);
    const double share =
        jump_kinds(problem) > 0 ? tuning::curvature_step : tuning::second_difference_step;
    Matrix secants(states.rows(), states.cols());
    for (Index i = 0; i < states.cols(); ++i)
      secants.col(i) = secants_along(problem, i, given, share,
                                     [&](const Matrix& x) { return decide(x).values; });
    return secants;
  }
  const Matrix actions = decide(states).actions;
  // At a minimum over the actions, their own change with the state adds nothing, unless a limit
  // that moves with the state holds them.
  if (!problem.model->has_action_limits())
    return sense(problem) * contents_->policy->value_gradient(states, actions);
  Matrix slopes(states.rows(), states.cols());
  const Vector values = q(states, actions);
  const ActionBounds bounds(problem, contents_->times.low, states);
  for (Index i = 0; i < states.cols(); ++i) {
    const Interval box = problem.state_box[i];
    const Eigen::ArrayXd steps = tuning::difference_step * box.width() *
                                 (1 - 2 * (states.col(i).array() > box.centre()).cast<double>());
    Matrix moved = states;
    moved.col(i) += steps.matrix();
    const ActionBounds near(problem, contents_->times.low, moved);
    const auto held = actions.array();
    Matrix following =
        (held == bounds.lows.array())
            .select(near.lows, (held == bounds.highs.array()).select(near.highs, held));
    for (Index action = 0; action < actions.cols(); ++action) {
      if (is_discrete_action(problem, action)) following.col(action) = actions.col(action);
    }
    slopes.col(i) = (q(moved, following) - values).array() / steps;
  }
  return slopes;
}

Solution::Solution(Problem problem, std::vector<Stage> stages)
    : problem_(validated(std::move(problem))), stages_(std::move(stages)) {
  require(std::ssize(stages_) == problem_.steps,
          "the problem has {} steps, but {} stages are given", problem_.steps, stages_.size());
  const Names names = variable_names(*problem_.model);
  for (Index step = 0; step < problem_.steps; ++step) {
    if (step > 0 && stages_[step].contents().task == stages_[0].contents().task) continue;
    require(variable_names(*stages_[step].contents().task->problem->model) == names,
            "Q of step {} is not a function of the problem's states and actions", step);
  }
}

Solution::Moment Solution::moment_of(double time) const {
  if (!problem_.has_horizon()) return {};
  double position = time / problem_.step_length();
  if (std::abs(position - std::round(position)) <= time_rounding) position = std::round(position);
  require(position >= 0 && position <= static_cast<double>(problem_.steps),
          "the time is {}; it must be from 0 to the horizon, {}", time, problem_.horizon);
  require(!has_discrete_time(problem_) || position == std::round(position),
          "the time is {}; in discrete time it counts steps, so it must be whole", time);
  const Index step = std::min(static_cast<Index>(position), problem_.steps - 1);
  return {step, position - static_cast<double>(step)};
}

Decision Solution::decide_at(Index step, const MatrixView& states) const {
  if (step == problem_.steps)
    return {sense(problem_) * terminal_costs(problem_, folded(problem_, states)), {}};
  return stages_[step].decide(states);
}

Decision Solution::decide(double time, const MatrixView& states) const {
  const auto [step, share] = moment_of(time);
  Decision decision = decide_at(step, states);
  // At the horizon and between steps, there is nothing to exercise.
  if (share > 0 && problem_.model->has_exercise()) {
    decision.actions.rightCols<1>().setZero();
    if (share < 1) decision.values = stages_[step].q(states, decision.actions);
  }
  if (share > 0)
    decision.values = (1 - share) * decision.values + share * decide_at(step + 1, states).values;
  const std::vector<Index> ended = rows_where(stop_levels(problem_, time, states).array() >= 0);
  decision.values(ended) = sense(problem_) * stop_costs(problem_, time, states(ended, Eigen::all));
  return decision;
}

Matrix Solution::action(double time, const MatrixView& states) const {
  const auto [step, share] = moment_of(time);
  Decision best = stages_[step].contents().policy->choose(given_states(problem_, states));
  require_finite(best, states);
  if (share > 0 && problem_.model->has_exercise()) best.actions.rightCols<1>().setZero();
  return std::move(best.actions);
}

Matrix Solution::gradient_at(Index step, const MatrixView& states) const {
  if (step < problem_.steps) return stages_[step].value_gradient(states);
  Matrix slopes;
  value_of(*stages_.back().contents().task, nullptr)->evaluate(folded(problem_, states), &slopes);
  return sense(problem_) * slopes;
}

Matrix Solution::value_gradient(double time, const MatrixView& states) const {
  const auto [step, share] = moment_of(time);
  const Matrix slopes = gradient_at(step, states);
  return share > 0 ? (1 - share) * slopes + share * gradient_at(step + 1, states) : slopes;
}

Vector Solution::q(double time, const MatrixView& states, const MatrixView& actions) const {
  return stages_[moment_of(time).step].q(states, actions);
}

Vector Solution::reach(double time, const MatrixView& states) const {
  const Matrix inside = folded(problem_, given_states(problem_, states));
  const Vector from_training = stages_[moment_of(time).step].contents().coverage.reach(inside);
  // The stop cost is known anywhere.
  return (stop_levels(problem_, time, inside).array() >= 0)
      .select(0, from_training.cwiseMin(box_reach(problem_.state_box, inside)));
}

}  // namespace treeten::hjb
