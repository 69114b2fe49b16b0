#include "challenge.hpp"

#include <set>

#include "../common/statistics.hpp"
#include "../policy/planner.hpp"

namespace treeten::hjb {
namespace {

Vector costs_of(const std::vector<Path>& paths, Index step = 0) {
  return Vector::NullaryExpr(std::ssize(paths), [&](Index i) { return paths[i].values[step]; });
}

std::vector<Path> plans_from(const Solution& solution, Index step, const Matrix& states) {
  std::vector<Path> paths = planner_of(solution.stages()[step].contents(), step).paths_from(states);
  for (const Index row : rows_where(!costs_of(paths).array().isFinite())) {
    throw ComputationError(
        "no path was found from the state {} at time {:.4g} on which the model stays defined",
        row_text(states, row), solution.problem().time_of(step));
  }
  return paths;
}

Course course_from(const Solution& solution, Index step) {
  return planner_of(solution.stages()[step].contents(), step).course();
}

/// The part of each step's outcome that is odd in its noise. Its mean is zero.
Vector odd_part(const Integrator& integrator, const Paths& ends, const Paths& mirrored,
                const Matrix& later_slopes) {
  Matrix gaps = ends.states - mirrored.states;
  shorten(integrator.problem(), gaps);
  return (ends.costs - mirrored.costs +
          integrator.discount() * gaps.cwiseProduct(later_slopes).rowwise().sum()) /
         2;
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
    paths = plans_from(solution, step, states);
    const Vector values = costs_of(paths);
    if (step == 0) {
      found.predicted = values;
      for (Index i = 0; i < values.size(); ++i) found.savings[i] = paths[i].saving;
    } else {
      found.misses += discount_over(problem, problem.time_of(step)) * (values - owed);
      found.residuals[step - 1] = {(values - owed).array().square().mean(), 0};
    }
    found.uncovered_shares[step] = uncovered(solution, problem.time_of(step), states).mean();
    planned_at = step;
    if (step > 0) continue;
    const std::vector<Path> finer = retraced(course_from(solution, 0).refined().refined(), paths);
    const Vector changes = costs_of(finer) - values;
    found.misses += changes.array().isFinite().select(changes, 0).matrix();
  }
  return found;
}

Audit audit_noisy_plans(const Solution& solution, const Matrix& starts, const RandomStream& random,
                        Heartbeat& heartbeat) {
  const Problem& problem = solution.problem();
  const ValuePointer terminal = value_of(*solution.stages().front().contents().task, nullptr);
  const Index count = starts.rows();
  std::vector<Path> paths = plans_from(solution, 0, starts);
  const Vector added = noise_costs(course_from(solution, 0), paths);
  Audit found{.predicted = costs_of(paths) + added,
              .noise_share = noise_share(added, paths),
              .savings = Vector::NullaryExpr(count, [&](Index i) { return paths[i].saving; }),
              .uncovered_shares = Vector(problem.steps),
              .steps = problem.steps,
              .lifetime = static_cast<double>(problem.steps)};
  Matrix states = starts.replicate(2, 1);
  Vector values = found.predicted.replicate(2, 1);
  Vector misses = Vector::Zero(states.rows());
  Vector squared_martingale = misses;
  for (Index step = 0; step < problem.steps; ++step) {
    heartbeat.report(static_cast<double>(step) / static_cast<double>(problem.steps),
                     "checking on fresh paths");
    found.uncovered_shares[step] = uncovered(solution, problem.time_of(step), states).mean();
    const bool is_last = step + 1 == problem.steps;
    Matrix actions(states.rows(), paths.front().actions.rows());
    Matrix slopes = Matrix::Zero(states.rows(), states.cols());
    for (Index i = 0; i < states.rows(); ++i) {
      // At the start, both paths share a plan.
      const Path& path = paths[i % paths.size()];
      actions.row(i) = path.actions.col(0);
      if (!is_last) slopes.row(i) = path.costates.col(1);
    }
    const Integrator integrator = solution.stages()[step].contents().checking_integrator();
    const Paths ends = defined_paths(integrator, states, actions, random.fork(step));
    const Paths mirrored = defined_paths(integrator, states, actions, random.fork(step), -1);
    if (is_last) terminal->evaluate((ends.states + mirrored.states) / 2, &slopes);
    const Vector martingale = odd_part(integrator, ends, mirrored, slopes);
    states = ends.states;
    if (!is_last) paths = plans_from(solution, step + 1, states);
    const Vector later =
        is_last ? (*terminal)(states)
                : costs_of(paths) + noise_costs(course_from(solution, step + 1), paths);
    const Vector residuals = ends.costs + integrator.discount() * later - martingale - values;
    values = later;
    // The two paths from a start meet independent noise, so their product leaves it out.
    found.residuals.push_back(mean_of(residuals.head(count).cwiseProduct(residuals.tail(count))));
    const double weight = discount_over(problem, problem.time_of(step));
    misses += weight * residuals;
    squared_martingale += (weight * martingale).cwiseAbs2();
  }
  found.misses = misses.reshaped(count, 2);
  found.martingale = squared_martingale.cwiseSqrt().reshaped(count, 2);
  return found;
}

Vector challengers_costs(const Solution& solution, const Matrix& starts,
                         const RandomStream& random) {
  constexpr Index random_paths = 6;
  constexpr Index patience = 3;
  const Course course = course_from(solution, 0);
  const auto costs_by = [&](const Waypoints* waypoints, const PathSearch& search) -> Vector {
    const std::vector<Path> paths = best_paths(course, waypoints, starts, search);
    return costs_of(paths) + noise_costs(course, paths).cwiseMax(0);
  };
  const Stage::Contents& first = solution.stages().front().contents();
  Vector costs = costs_by(nullptr, {1, random_paths, patience, random.fork("challenger").bits()});
  if (!first.waypoints) return costs;
  return costs.cwiseMin(
      costs_by(first.waypoints.get(), {.patience = patience, .detours = more_detours(first.plan)}));
}

}  // namespace treeten::hjb
