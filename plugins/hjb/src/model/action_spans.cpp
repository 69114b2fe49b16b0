#include "action_spans.hpp"

#include <algorithm>
#include <cmath>

#include "../common/boxes.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "allowed_actions.hpp"
#include "discrete_states.hpp"
#include "domain.hpp"
#include "dynamics.hpp"

namespace treeten::hjb {

Box action_spans(const Problem& problem) {
  if (!problem.action_values.empty()) return problem.action_box;
  constexpr Index probes = 16;
  RandomStream random;
  const double time = probe_time(problem);
  const Matrix x = kept_live(problem, time, uniform_in(problem.state_box, probes, random), random);
  Matrix idle(probes, std::ssize(problem.action_box));
  for (Index i = 0; i < idle.cols(); ++i)
    idle.col(i).setConstant(std::clamp(0.0, problem.action_box[i].low, problem.action_box[i].high));
  // How far the drift and the noise carry each state in a step, in widths of its box.
  const auto motion = [&](const Matrix& a) {
    Matrix both(probes, 2 * x.cols());
    both.leftCols(x.cols()) = typical_rates(problem, time, x, a).drifts;
    both.rightCols(x.cols()) = noise_variances(problem, time, x, a).cwiseSqrt();
    for (Index i = 0; i < x.cols(); ++i) {
      both.col(i) *= problem.step_length() / problem.state_box[i].width();
      both.col(x.cols() + i) *= std::sqrt(problem.step_length()) / problem.state_box[i].width();
    }
    return Matrix(both.array().isFinite().select(both, 0));
  };
  const Matrix at_rest = motion(idle);

  // The cost of one Euler step to the horizon.
  const auto last_costs = [&](const Matrix& a) -> Vector {
    const auto [drifts, running] = typical_rates(problem, time, x, a);
    Vector terminal = Vector::Zero(probes);
    const Matrix ends = x + problem.step_length() * drifts;
    if (problem.has_horizon() && ends.allFinite()) problem.model->terminal_cost(ends, terminal);
    const Vector costs = sense(problem) * (problem.step_length() * running + terminal);
    // An overflow is no gain.
    return costs.array().isFinite().select(costs, HUGE_VAL);
  };
  // A rung of a ladder that goes out from the span's end, if the cost is typically least there.
  const auto with_far_optimum = [&](Index i, double end, double bound) {
    constexpr int rungs = 80;
    const double way = end - idle(0, i);
    Vector least = last_costs(idle);
    Vector best = Vector::Zero(probes);
    Matrix a = idle;
    for (int rung = -rungs / 4; rung <= rungs && end != bound; ++rung) {
      const double factor = std::exp2(rung / 4.0);
      if (factor > (bound - idle(0, i)) / way) break;
      a.col(i).fill(idle(0, i) + factor * way);
      const Vector costs = last_costs(a);
      // A cost that falls for ever has no optimum to scan for.
      best = (costs.array() < least.array()).select(rung < rungs ? factor : 0, best);
      least = (costs.array() < least.array()).select(costs, least);
    }
    const double factor = quantile(best, 0.5);
    return factor > 1 ? idle(0, i) + way * std::min(2 * factor, (bound - idle(0, i)) / way) : end;
  };
  Box spans;
  for (Index i = 0; i < idle.cols(); ++i) {
    const auto crosses = [&](double change) {
      Matrix a = idle;
      a.col(i).array() += change;
      return quantile((motion(a) - at_rest).cwiseAbs().rowwise().maxCoeff(), 0.5) > 1;
    };
    const auto end_towards = [&](double bound) {
      const double whole =
          std::clamp(bound - idle(0, i), -tuning::widest_span, tuning::widest_span);
      // Nothing gives a scale to an unbounded action that moves no state far.
      if (!crosses(whole))
        return std::isfinite(bound) ? bound : idle(0, i) + std::copysign(1, bound);
      const double power = rising_root(
          [&](double exponent) { return crosses(whole * std::exp2(exponent)) ? 1 : -1; }, -1000, 0);
      return idle(0, i) + whole * std::exp2(power);
    };
    const auto [low, high] = problem.action_box[i];
    spans.push_back(
        {with_far_optimum(i, end_towards(low), low), with_far_optimum(i, end_towards(high), high)});
  }
  for (const Index i : problem.whole_actions)
    spans[i] = {std::floor(spans[i].low), std::ceil(spans[i].high)};
  if (!has_moving_limits(problem)) return spans;
  const ActionBounds bounds(problem, time, x);
  for (Index i = 0; i < idle.cols(); ++i) {
    // How far the limits let this action go when it is the only one that is wanted.
    const auto furthest = [&](double way, double end) {
      Matrix wanted = idle;
      wanted.col(i).fill(end);
      return way * quantile(way * nearest_allowed(problem, bounds, wanted).col(i), 1);
    };
    const Interval used{std::max(spans[i].low, furthest(-1, spans[i].low)),
                        std::min(spans[i].high, furthest(1, spans[i].high))};
    if (used.width() > 0) spans[i] = used;
  }
  return spans;
}

}  // namespace treeten::hjb
