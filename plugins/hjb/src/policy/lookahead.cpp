#include "lookahead.hpp"

#include "../common/statistics.hpp"
#include "exercise_policy.hpp"

namespace treeten::hjb {

Lookahead::Lookahead(const Task& task, Interval times, ValuePointer next, LookaheadPlan plan)
    : plan_(std::move(plan)),
      backup_(task.backup(times, plan_.scheme, std::move(next))),
      search_{plan_.scan, plan_.rule(backup_.integrator(), plan_.search_pairs), plan_.curvatures},
      value_rule_(plan_.rule(backup_.integrator(), plan_.value_pairs)) {}

Decision Lookahead::decide(const MatrixView& states) const {
  Matrix best = actions(states);
  return {best.col(0).array().isNaN().select(HUGE_VAL, q(states, best)), std::move(best)};
}

Vector Lookahead::q(const MatrixView& states, const MatrixView& actions) const {
  const Eigen::ArrayXd values = backups(backup_, states, actions, value_rule_);
  Eigen::ArrayXd corrected = values + (plan_.offset - plan_.gain);
  if (plan_.followed_steps > 0) corrected += later_misses(states, actions);
  const Vector levels = stop_levels(backup_.problem(), backup_.integrator().times().low, states);
  return (levels.array() < 0).select(corrected, values);
}

Eigen::ArrayXd Lookahead::later_misses(Matrix states, Matrix actions) const {
  Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(states.rows());
  Eigen::ArrayXd weights = sums + 1;
  std::vector<Index> rows = rows_where(weights > 0);
  for (Index step = 0; step < plan_.followed_steps && !rows.empty(); ++step) {
    const Paths moved = random_paths(backup_.integrator(), states(rows, Eigen::all),
                                     actions(rows, Eigen::all), RandomStream());
    states(rows, Eigen::all) = moved.states;
    weights(rows) *= moved.costs.array().isFinite().select(
        backup_.integrator().discount() * moved.survivals.array(), 0);
    rows = rows_where(weights > 0);
    if (rows.empty()) break;
    const Matrix here = states(rows, Eigen::all);
    const Decision best = choose(here);
    actions(rows, Eigen::all) = best.actions;
    const Eigen::ArrayXd misses = best.values - (*backup_.next())(here);
    sums(rows) += misses.isFinite().select(weights(rows) * misses, 0);
  }
  return sums;
}

Matrix Lookahead::value_gradient(const MatrixView& states, const MatrixView& actions) const {
  return state_gradients(backup_, states, actions, [&](Range) { return value_rule_; });
}

std::shared_ptr<const StepPolicy> lookahead_policy(const Stage::Contents& stage,
                                                   ValuePointer next) {
  auto going_on =
      std::make_shared<Lookahead>(*stage.task, stage.times, std::move(next), stage.plan);
  if (!stage.exercised) return going_on;
  return std::make_shared<ExercisePolicy>(stage, std::move(going_on));
}

}  // namespace treeten::hjb
