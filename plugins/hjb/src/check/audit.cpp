#include "audit.hpp"

#include <algorithm>
#include <cmath>

#include "../boxes.hpp"
#include "../paths/labels.hpp"
#include "../statistics.hpp"
#include "../tuning.hpp"

namespace treeten::hjb {
namespace {

/// What each action saves against the idle one. Where that is singular, as with no consumption,
/// four times the saving against the action half-way says more; for a parabola it is the same.
Vector savings_of(const Backup& backup, const Matrix& states, const Matrix& actions) {
  const Noise rule = noise_rule(backup.integrator(), 1);
  const Matrix idle = idle_actions(backup.problem().action_box, states.rows());
  const Eigen::ArrayXd taken = backups(backup, states, actions, rule);
  const Eigen::ArrayXd savings =
      (backups(backup, states, idle, rule).array() - taken)
          .min(4 * (backups(backup, states, (idle + actions) / 2, rule).array() - taken));
  return savings.isFinite().select(savings.max(0), 0);
}

}  // namespace

MeanSquare mean_of(const Eigen::ArrayXd& squares) {
  const double mean = squares.mean();
  return {mean, std::sqrt((squares - mean).square().sum()) / static_cast<double>(squares.size())};
}

Audit audit(const Solution& solution, const Matrix& starts, const RandomStream& random,
            Heartbeat& heartbeat) {
  const Problem& problem = solution.problem();
  const std::vector<Stage>& stages = solution.stages();
  const bool is_noisy = stages.front().contents().integrator().motions() > 0;
  const Index copies = is_noisy ? tuning::check_paths : 1;
  const Index paths = starts.rows() * copies;
  Audit found{.predicted = stages.front().contents().policy->decide(starts).values,
              .uncovered_shares = Vector(problem.steps)};
  Vector misses = Vector::Zero(paths);
  Vector savings = Vector::Zero(paths);
  Vector squared_luck = Vector::Zero(paths);

  // Answers are wanted in the box at every time, so fresh states from it follow those of the paths.
  Matrix states(paths + tuning::pilot_states, starts.cols());
  states.topRows(paths) = starts.replicate(copies, 1);
  for (Index step = 0; step < problem.steps; ++step) {
    heartbeat.report(static_cast<double>(step) / static_cast<double>(problem.steps),
                     "checking on fresh paths");
    const Stage::Contents& stage = stages[step].contents();
    RandomStream noise = random.fork(step);
    states.bottomRows(tuning::pilot_states) =
        uniform_in(problem.state_box, tuning::pilot_states, noise);
    const Matrix actions = stage.policy->actions(states);
    const Backup backup(
        stage.checking_integrator(),
        value_of(*stage.task, step + 1 < problem.steps ? &stages[step + 1] : nullptr),
        stage.task->spans);
    const Paths moved = defined_paths(backup.integrator(), states, actions, noise.fork("paths"));
    if (step + 1 == problem.steps) terminal_costs(problem, moved.states);
    const Vector outcomes = moved.costs + (*backup.next())(moved.states);

    const Labeller labeller(
        backup, states.topRows(tuning::pilot_states), actions.topRows(tuning::pilot_states),
        Vector::Ones(tuning::pilot_states), HUGE_VAL, {1, 1}, noise.fork("plan"));
    const auto estimate = [&](std::uint64_t label) -> Vector {
      const Vector labels = labeller(states, actions, noise.fork(label));
      return labels.array().isFinite().select(labels, outcomes);
    };
    // The product of two independent estimates of a residual estimates its square without noise.
    const Vector first = estimate(0);
    const Vector second = is_noisy ? estimate(1) : first;
    Vector values = (*stage.value)(states);
    if (step == 0) values.head(paths) = found.predicted.replicate(copies, 1);
    const Eigen::ArrayXd squares = (first - values).cwiseProduct(second - values);
    const MeanSquare on_paths = mean_of(squares.head(paths));
    const MeanSquare on_box = mean_of(squares.tail(tuning::pilot_states));
    found.residuals.push_back(on_box.mean - 2 * on_box.error > on_paths.mean ? on_box : on_paths);

    const Vector expected = (first + second).head(paths) / 2;
    misses += expected - values.head(paths);
    squared_luck += (outcomes.head(paths) - expected).cwiseAbs2();
    savings += savings_of(backup, states.topRows(paths), actions.topRows(paths));
    found.uncovered_shares[step] =
        (solution.reach(problem.time_of(step), states.topRows(paths)).array() > 1)
            .cast<double>()
            .mean();
    states = moved.states;
  }
  if (!misses.allFinite())
    throw ComputationError("the value overflows on the policy's paths, which diverge");
  found.misses = misses.reshaped(starts.rows(), copies);
  found.savings = savings.reshaped(starts.rows(), copies).rowwise().mean();
  found.luck = squared_luck.reshaped(starts.rows(), copies).rowwise().mean().cwiseSqrt();
  return found;
}

}  // namespace treeten::hjb
