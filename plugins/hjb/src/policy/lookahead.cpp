#include "lookahead.hpp"

namespace treeten::hjb {

Lookahead::Lookahead(const Task& task, Interval times, ValuePointer next, LookaheadPlan plan)
    : plan_(std::move(plan)),
      backup_(task.backup(times, plan_.scheme, std::move(next))),
      search_{plan_.scan, noise_rule(backup_.integrator(), plan_.search_pairs), plan_.curvatures},
      value_rule_(noise_rule(backup_.integrator(), plan_.value_pairs)) {}

Decision Lookahead::decide(const MatrixView& states) const {
  Matrix best = actions(states);
  return {best.col(0).array().isNaN().select(HUGE_VAL, q(states, best)), std::move(best)};
}

Vector Lookahead::q(const MatrixView& states, const MatrixView& actions) const {
  const Eigen::ArrayXd values = backups(backup_, states, actions, value_rule_);
  const Vector levels = stop_levels(backup_.problem(), backup_.integrator().times().low, states);
  return (levels.array() < 0).select(values + plan_.offset, values);
}

Matrix Lookahead::q_gradient(const MatrixView& states, const MatrixView& actions) const {
  return state_gradients(backup_, states, actions, [&](Range) { return value_rule_; });
}

}  // namespace treeten::hjb
