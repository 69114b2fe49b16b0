#include "probes.hpp"

#include <cmath>

#include "treeten/hjb/transition.hpp"

#include "../common/boxes.hpp"
#include "allowed_actions.hpp"
#include "discrete_states.hpp"
#include "dynamics.hpp"
#include "exercise.hpp"

namespace treeten::hjb {

Probes probes_of(const Problem& problem) {
  constexpr Index rows = 64;
  const Model& model = *problem.model;
  Box reach = problem.action_box;
  for (Interval& each : reach) {
    if (!std::isfinite(each.low)) each.low = std::min(0.0, each.high) - 1;
    if (!std::isfinite(each.high)) each.high = std::max(0.0, each.low) + 1;
  }
  Probes probes;
  RandomStream random(1);
  for (const double share : {0.13, 0.41, 0.67, 0.93}) {
    const double time = problem.has_horizon() ? share * problem.horizon : 0;
    const Matrix x = snapped(problem, uniform_in(problem.state_box, rows, random));
    const Matrix a = nearest_allowed(problem, time, x, uniform_in(reach, rows, random));
    const auto probe = [&](const char* name, Index columns, const auto& fill) {
      Matrix values = Matrix::Zero(rows, columns);
      fill(values);
      values = values.array().isFinite().select(values, 0);
      probes[name].first +=
          values.cwiseProduct(random.fork(name).uniform_matrix(rows, columns, -1, 1)).sum();
      probes[name].second += values.cwiseAbs().sum();
    };
    probe("action limits", a.cols(), [&](Matrix& out) { out = a; });
    probe("drift", x.cols(), [&](Matrix& out) { model.drift(time, x, a, out); });
    probe("running_cost", 1, [&](Matrix& out) { model.running_cost(time, x, a, out.col(0)); });
    probe("terminal_cost", 1, [&](Matrix& out) { model.terminal_cost(x, out.col(0)); });
    probe("diffusion", x.cols(), [&](Matrix& out) { model.diffusion(time, x, a, out); });
    probe("noise", x.cols(), [&](Matrix& out) {
      model.apply_noise(
          time, x, a, random.fork("motions").uniform_matrix(rows, model.brownian_motions(), -1, 1),
          out);
    });
    probe("stop", 1, [&](Matrix& out) { model.stop_level(time, x, out.col(0)); });
    probe("stop_cost", 1, [&](Matrix& out) { model.stop_cost(time, x, out.col(0)); });
    probe("exercise", 1, [&](Matrix& out) { model.exercise_cost(time, x, out.col(0)); });
    const Matrix shocks = shock_values(
        problem, random.fork("shocks").uniform_matrix(rows, std::ssize(problem.shocks), -2, 2));
    const MatrixView held = held_actions(problem, a);
    probe("transition", x.cols() + 1, [&](Matrix& out) {
      if (has_discrete_time(problem))
        model.transition()->step(time, x, held, shocks, out.leftCols(x.cols()), out.col(x.cols()));
    });
    const Index kinds = model.jumps() != nullptr ? model.jumps()->kinds() : 0;
    probe("jumps", x.cols() + 2 * kinds, [&](Matrix& out) {
      if (kinds == 0) return;
      model.jumps()->rates(time, x, held, shocks, out.leftCols(kinds),
                           out.middleCols(kinds, kinds));
      for (Index kind = 0; kind < kinds; ++kind) {
        Matrix next = x;
        model.jumps()->jump(kind, time, x, held, shocks, next);
        out.rightCols(x.cols()) += static_cast<double>(kind + 1) * (next - x);
      }
    });
  }
  return probes;
}

Names changed_functions(const Probes& before, const Probes& now) {
  Names changed;
  for (const auto& [name, sums] : before) {
    const auto& [sum, size] = now.at(name);
    // Models in single precision round differently on other machines.
    if (std::abs(sum - sums.first) + std::abs(size - sums.second) > 1e-6 * size)
      changed.push_back(name);
  }
  return changed;
}

}  // namespace treeten::hjb
