#include "trajectories.hpp"

#include <algorithm>

#include "treeten/support/memory.hpp"

#include "../common/statistics.hpp"
#include "../model/allowed_actions.hpp"
#include "fading.hpp"

namespace treeten::hjb {
namespace {

/// The paths of one step, each of which ends for certain or not at all.
Paths fated_paths(const Integrator& integrator, const Matrix& states, const Matrix& actions,
                  const Matrix& normals, Fates& fates) {
  Paths paths{states, Vector(states.rows()), Vector(states.rows())};
  fill_rows(integrator.problem(), {paths.survivals, paths.costs, paths.states, fates.end_times},
            [&](Range rows) {
              Fates own{rows_in(fates.draws, rows), rows_in(fates.end_times, rows)};
              const Paths ends = integrator.advance(rows_in(states, rows), rows_in(actions, rows),
                                                    rows_in(normals, rows), own);
              rows_in(paths.states, rows) = ends.states;
              rows_in(paths.costs, rows) = ends.costs;
              rows_in(paths.survivals, rows) = (ends.survivals.array() > 0).cast<double>();
              rows_in(fates.end_times, rows) = own.end_times;
            });
  return paths;
}

void extend(Trajectories& paths, const Stage::Contents& stage, Control control, double time,
            double discount, RandomStream noise) {
  const Integrator integrator = stage.checking_integrator();
  const Index count = paths.end_times.size();
  const std::vector<Index> rows = rows_where(paths.end_times.array() == HUGE_VAL);
  const Matrix states = paths.states.back()(rows, Eigen::all);
  const Matrix actions = actions_under(control, stage, states);
  // All paths draw, so that each meets the same noise under both controls.
  const Matrix normals = noise.normal_matrix(count, integrator.draws())(rows, Eigen::all);
  Fates fates{noise.uniform_matrix(count, 1, 0, 1)(rows, 0), paths.end_times(rows)};
  Paths moved = fated_paths(integrator, states, actions, normals, fates);
  if (control == Control::policy) require_defined(integrator, states, actions, normals, moved);
  for (const Index i :
       rows_where(!(moved.costs + moved.states.rowwise().sum()).array().isFinite())) {
    moved.costs[i] = HUGE_VAL;
    moved.states.row(i) = states.row(i);
    fates.end_times[i] = stage.times.low;
  }

  const Matrix held = paths.actions.empty() ? actions : paths.actions.back();
  paths.actions.emplace_back(held)(rows, Eigen::all) = actions;
  paths.states.emplace_back(Matrix(paths.states.back()))(rows, Eigen::all) = moved.states;
  paths.costs.emplace_back(Vector(paths.costs.back()))(rows) += discount * moved.costs;
  paths.end_times(rows) = fates.end_times.array() + (time - stage.times.low);
}

}  // namespace

Matrix actions_under(Control control, const Stage::Contents& stage, const MatrixView& states) {
  return control == Control::idle ? idle_actions(*stage.task->problem, stage.times.low, states)
                                  : stage.policy->actions(states);
}

Trajectories follow(const Solution& solution, const Matrix& starts, const RandomStream& noise,
                    const FollowOptions& options) {
  const Problem& problem = solution.problem();
  const Index count = starts.rows();
  Trajectories paths{
      {folded(problem, starts)}, {Vector::Zero(count)}, {}, Vector::Constant(count, HUGE_VAL)};
  const auto going = [&] { return rows_where(paths.end_times.array() == HUGE_VAL); };
  const auto discount_at = [&](Index step) {
    return discount_over(problem, problem.time_of(step - options.first_step));
  };
  const Stage::Contents& last = solution.stages().back().contents();
  std::optional<Fading> fading;
  if (!problem.has_horizon() && !problem.average && options.remainder > 0)
    fading.emplace(last, options.remainder);
  const Index end = problem.has_horizon() ? problem.steps
                    : problem.average     ? std::min(options.most_steps, 2 * last.plan.mixing_steps)
                                          : options.first_step + options.most_steps;
  for (Index step = options.first_step; step < end && !going().empty(); ++step) {
    require_memory(2.0 * sizeof(double) * static_cast<double>(std::ssize(paths.states) * count) *
                       static_cast<double>(last.task->states() + last.task->actions() + 3),
                   "keeping whole paths", "ask for fewer paths");
    extend(paths, stage_at(solution, step).contents(), options.control, problem.time_of(step),
           discount_at(step), noise.fork(step));
    if (!fading) continue;
    const Vector owed = (*last.value)(paths.states.back()(going(), Eigen::all));
    fading->add(
        weighted_mean((paths.costs.back() - paths.costs.end()[-2]).cwiseAbs(), Vector::Ones(count)),
        discount_at(step + 1) * owed.cwiseAbs().sum() / static_cast<double>(count));
    if (fading->is_over()) break;
  }
  if (problem.has_horizon()) {
    const Matrix ends = paths.states.back()(going(), Eigen::all);
    paths.costs.back()(going()) += discount_at(end) * (options.control == Control::idle
                                                           ? (*value_of(*last.task, nullptr))(ends)
                                                           : terminal_costs(problem, ends));
  }
  return paths;
}

SteadyState steady_state_of(const Solution& solution, const Matrix& starts, Index steps,
                            const RandomStream& noise) {
  SteadyState steady{starts};
  const Stage::Contents& stage = solution.stages().front().contents();
  const Integrator integrator = stage.integrator();
  const Index late = steps / 4;
  for (Index step = 0; step < steps && steady.states.rows() > 0; ++step) {
    RandomStream random = noise.fork(step);
    const Paths moved =
        random_paths(integrator, steady.states, stage.policy->actions(steady.states), random);
    const auto is_defined = moved.costs.array().isFinite();
    const double cost =
        is_defined.select(moved.costs, 0).sum() / static_cast<double>(starts.rows());
    steady.highest_step_cost = std::max(steady.highest_step_cost, std::abs(cost));
    if (step >= steps - late) steady.step_cost += cost / static_cast<double>(late);
    const Vector draws = random.uniform_matrix(moved.costs.size(), 1, 0, 1);
    steady.states =
        moved.states(rows_where(is_defined && draws.array() < moved.survivals.array()), Eigen::all);
  }
  return steady;
}

}  // namespace treeten::hjb
