#include "challenge.hpp"

#include <set>

#include "../common/statistics.hpp"
#include "../policy/planner.hpp"

namespace treeten::hjb {
namespace {

Vector costs_of(const std::vector<Path>& paths, Index step = 0) {
  return Vector::NullaryExpr(std::ssize(paths), [&](Index i) { return paths[i].values[step]; });
}

}  // namespace

Audit audit_plans(const Solution& solution, const Matrix& starts, Heartbeat& heartbeat) {
  const Problem& problem = solution.problem();
  Audit found{.misses = Vector::Zero(starts.rows()),
              .savings = Vector(starts.rows()),
              .martingale = Vector::Zero(starts.rows()),
              .residuals = std::vector<MeanSquare>(problem.steps),
              .uncovered_shares = Vector::Zero(problem.steps),
              .steps = problem.steps,
              .lifetime = static_cast<double>(problem.steps)};
  Matrix states = starts;
  std::vector<Path> paths;
  Index planned_at = 0;
  for (const Index step :
       std::set<Index>{0, problem.steps / 8, problem.steps / 3, 2 * problem.steps / 3}) {
    heartbeat.report(static_cast<double>(step) / static_cast<double>(problem.steps),
                     "checking on fresh paths");
    const Vector owed = costs_of(paths, step - planned_at);
    for (Index i = 0; i < std::ssize(paths); ++i)
      states.row(i) = paths[i].states.col(step - planned_at);
    paths = planner_of(solution.stages()[step].contents(), step).paths_from(states);
    const Vector values = costs_of(paths);
    for (const Index row : rows_where(!values.array().isFinite())) {
      throw ComputationError(
          "no path was found from the state {} at time {:.4g} on which the model stays defined",
          row_text(states, row), problem.time_of(step));
    }
    if (step == 0) {
      found.predicted = values;
      for (Index i = 0; i < values.size(); ++i) found.savings[i] = paths[i].saving;
    } else {
      found.misses += discount_over(problem, problem.time_of(step)) * (values - owed);
      found.residuals[step - 1] = {(values - owed).array().square().mean(), 0};
    }
    found.uncovered_shares[step] =
        (solution.reach(problem.time_of(step), states).array() > 1).cast<double>().mean();
    planned_at = step;
    if (step > 0) continue;
    const std::vector<Path> finer = retraced(
        planner_of(solution.stages()[0].contents(), 0).course().refined().refined(), paths);
    const Vector changes = costs_of(finer) - values;
    found.misses += changes.array().isFinite().select(changes, 0).matrix();
  }
  return found;
}

bool can_challenge(const Task& task) {
  return can_plan(*task.problem) && task.problem->steps <= tuning::most_planned_steps &&
         task.states() + task.actions() <= tuning::most_planned_variables;
}

Vector challengers_costs(const Solution& solution, const Matrix& starts,
                         const RandomStream& random) {
  constexpr Index random_paths = 6;
  constexpr Index patience = 3;
  return costs_of(best_paths(planner_of(solution.stages().front().contents(), 0).course(), nullptr,
                             starts,
                             {1, random_paths, patience, random.fork("challenger").bits()}));
}

}  // namespace treeten::hjb
