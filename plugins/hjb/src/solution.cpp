#include "treeten/hjb/solution.hpp"

#include <algorithm>
#include <cmath>

#include "boxes.hpp"
#include "integrator.hpp"
#include "names.hpp"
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

/// By central differences, since a model gives no derivatives.
Matrix terminal_gradient(const Problem& problem, Matrix states) {
  Matrix slopes(states.rows(), states.cols());
  for (Index i = 0; i < states.cols(); ++i) {
    const Vector centre = states.col(i);
    const double h = 1e-6 * problem.state_box[i].width();
    states.col(i) = centre.array() + h;
    slopes.col(i) = terminal_costs(problem, states);
    states.col(i) = centre.array() - h;
    slopes.col(i) = (slopes.col(i) - terminal_costs(problem, states)) / (2 * h);
    states.col(i) = centre;
  }
  return slopes;
}

}  // namespace

Stage::Stage(Contents contents)
    : contents_(std::make_shared<const Contents>(std::move(contents))) {}

const TreeFunction& Stage::q() const { return contents_->policy.q(); }

const std::optional<TreeFunction>& Stage::v() const { return contents_->v; }

const StageSummary& Stage::summary() const { return contents_->summary; }

Decision Stage::decide(const MatrixView& states) const {
  require_batch(states, contents_->coverage.bounds().centre.size(), "states");
  Decision best = contents_->policy.decide(states);
  if (!best.values.allFinite())
    throw ComputationError("Q overflows at a state far outside state_box");
  return best;
}

Matrix Stage::value_gradient(const MatrixView& states) const {
  // At a minimum over the actions, their own change with the state adds nothing.
  return q().gradient(side_by_side(states, decide(states).actions)).leftCols(states.cols());
}

Solution::Solution(Problem problem, std::vector<Stage> stages)
    : problem_(validated(std::move(problem))), stages_(std::move(stages)) {
  require(std::ssize(stages_) == problem_.steps,
          "the problem has {} steps, but {} stages are given", problem_.steps, stages_.size());
  const Names names = variable_names(*problem_.model);
  for (Index step = 0; step < problem_.steps; ++step) {
    require(stages_[step].q().tree().names() == names,
            "Q of step {} is not a function of the problem's states and actions", step);
  }
}

Solution::Moment Solution::moment_of(double time) const {
  double position = time / problem_.step_length();
  if (std::abs(position - std::round(position)) <= time_rounding) position = std::round(position);
  require(position >= 0 && position <= static_cast<double>(problem_.steps),
          "the time is {}; it must be from 0 to the horizon, {}", time, problem_.horizon);
  const Index step = std::min(static_cast<Index>(position), problem_.steps - 1);
  return {step, position - static_cast<double>(step)};
}

Decision Solution::decide_at(Index step, const MatrixView& states) const {
  if (step == problem_.steps) return {terminal_costs(problem_, states), {}};
  return stages_[step].decide(states);
}

Decision Solution::decide(double time, const MatrixView& states) const {
  const auto [step, share] = moment_of(time);
  Decision decision = decide_at(step, states);
  if (share > 0)
    decision.values = (1 - share) * decision.values + share * decide_at(step + 1, states).values;
  return decision;
}

Matrix Solution::action(double time, const MatrixView& states) const {
  return decide_at(moment_of(time).step, states).actions;
}

Matrix Solution::gradient_at(Index step, const MatrixView& states) const {
  if (step == problem_.steps) return terminal_gradient(problem_, states);
  return stages_[step].value_gradient(states);
}

Matrix Solution::value_gradient(double time, const MatrixView& states) const {
  const auto [step, share] = moment_of(time);
  const Matrix slopes = gradient_at(step, states);
  return share > 0 ? (1 - share) * slopes + share * gradient_at(step + 1, states) : slopes;
}

Vector Solution::q(double time, const MatrixView& states, const MatrixView& actions) const {
  require_batch(states, std::ssize(problem_.state_box), "states");
  require_batch(actions, std::ssize(problem_.action_box), "actions");
  require(states.rows() == actions.rows(),
          "there are {} states but {} actions; give one action per state", states.rows(),
          actions.rows());
  return stages_[moment_of(time).step].q()(side_by_side(states, actions));
}

Vector Solution::reach(double time, const MatrixView& states) const {
  const Vector from_training = stages_[moment_of(time).step].contents().coverage.reach(states);
  return from_training.cwiseMin(box_reach(problem_.state_box, states));
}

}  // namespace treeten::hjb
