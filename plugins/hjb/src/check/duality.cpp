#include "duality.hpp"

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/exercise.hpp"

namespace treeten::hjb {

MeanSquare duality_gap(const Solution& solution, const Matrix& starts, const RandomStream& random,
                       Heartbeat& heartbeat) {
  const Problem& problem = solution.problem();
  const Index steps = problem.has_horizon() ? problem.steps : tuning::most_checked_steps;
  // Long paths are fewer, and have less work in each step.
  const Index pairs = std::clamp<Index>(tuning::dual_work / steps, tuning::most_label_pairs,
                                        4 * tuning::most_value_pairs);
  Matrix states = starts.replicate(steps <= tuning::most_rollout_steps ? 2 : 1, 1);
  const Matrix waiting = Matrix::Zero(states.rows(), 1);
  Eigen::ArrayXd weights = Eigen::ArrayXd::Ones(states.rows());
  // Per path: the costs so far less their martingale term; and the totals of the best instant and
  // the policy's.
  Eigen::ArrayXd paid = 0 * weights;
  Eigen::ArrayXd best = paid + HUGE_VAL;
  Eigen::ArrayXd taken = best;
  Eigen::ArrayXd owed = paid;
  for (Index step = 0;
       step < steps && weights.mean() > (problem.has_horizon() ? 0 : tuning::negligible_remainder);
       ++step) {
    heartbeat.report(1, "bounding the optimum");
    const Stage::Contents& stage = stage_at(solution, step).contents();
    const bool is_last = problem.has_horizon() && step + 1 == steps;
    const Backup backup(stage.checking_integrator(),
                        value_of(*stage.task, is_last ? nullptr : &stage_at(solution, step + 1)),
                        stage.task->spans);
    const Eigen::ArrayXd totals =
        (weights > 0)
            .select(paid + weights * exercise_costs(problem, stage.times.low, states).array(),
                    HUGE_VAL);
    best = best.min(totals);
    taken =
        (taken.isInf() && stage.policy->actions(states).col(0).array() > 0).select(totals, taken);
    const Eigen::ArrayXd expected =
        is_exact_rule(backup.integrator(), pairs)
            ? backups(backup, states, waiting, noise_rule(backup.integrator(), pairs))
            : random_backups(backup, states, waiting, random.fork("inner").fork(step), pairs);
    const Paths moved = random_paths(backup.integrator(), states, waiting, random.fork(step));
    // A path may leave the model's domain only after the policy would have ended it.
    const Eigen::ArrayX<bool> goes_on =
        weights > 0 && expected.isFinite() && moved.costs.array().isFinite();
    states = goes_on.replicate(1, states.cols()).select(moved.states, states);
    paid += goes_on.select(weights * expected, (weights > 0).select(HUGE_VAL, 0 * weights));
    weights = goes_on.select(weights * backup.integrator().discount() * moved.survivals.array(), 0);
    owed = (weights > 0).select(weights * (*backup.next())(states).array(), 0);
    paid -= owed;
  }
  taken = taken.isInf().select(paid + owed, taken);
  const Eigen::ArrayXd gaps = taken - best.min(paid + owed);
  return mean_of(gaps.isFinite().select(gaps, 0));
}

}  // namespace treeten::hjb
