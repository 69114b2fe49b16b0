#include "treeten/detail/export_warning.hpp"

#include "../../common/heartbeat.hpp"
#include "../../common/statistics.hpp"
#include "../../common/tuning.hpp"
#include "../../model/coupling.hpp"
#include "../../model/discrete_states.hpp"
#include "../../policy/planner.hpp"
#include "network_fit.hpp"
#include "q_tree.hpp"

namespace treeten::hjb {
namespace {

/// Fits a function of the states, or of them and the actions, as the tree has them.
Regression fit_on(const Stage::Contents& stage, Tree tree, const BlackBox& exact,
                  const ProgressCallback& progress) {
  Heartbeat heartbeat(progress);
  heartbeat.report(0, "sampling");
  Task task = *stage.task;
  const bool is_costly = stage.waypoints != nullptr;
  if (is_costly) task.options.samples = tuning::most_samples / tuning::samples_per_path;
  const RandomStream random = RandomStream(task.options.seed).fork("export");
  const StepPolicy* guide = is_costly ? stage.waypoints->greedy.get() : stage.policy.get();
  const Matrix points =
      explore(task, stage.integrator(), guide, 2, random).leftCols(tree.variable_count());
  const Vector costs = exact(points);
  const double sign = sense(*task.problem);
  NetworkFit fit{space_for(task, std::move(tree), points, nullptr),
                 {points, sign * costs, relative_weights(task, costs)}};
  if (const std::vector<Index> rows = finite_rows(costs); is_costly) {
    fit.starts.push_back(
        regress(fit.space, points(rows, Eigen::all), sign * costs(rows), {.max_sweeps = 0})
            .function);
  } else {
    fit.smooth = [&](const Matrix& at) -> Vector { return sign * exact(at); };
  }
  Regression found = fit_network(task, std::move(fit), random, heartbeat.part(0.2, 0.99));
  heartbeat.report(1, "fitted");
  return found;
}

}  // namespace

Regression fit_q(const Stage& stage, const ProgressCallback& progress) {
  const Stage::Contents& contents = stage.contents();
  const Task& task = *contents.task;
  if (contents.networks->are_fixed)
    return {*contents.networks->q, {.validation_error = contents.summary.q_error}};
  const BlackBox q = [&](Matrix points) {
    for (const Index i : task.problem->whole_actions)
      points.col(task.states() + i) = points.col(task.states() + i).array().round();
    return contents.policy->q(nearest_values(*task.problem, points.leftCols(task.states())),
                              points.rightCols(task.actions()));
  };
  return fit_on(contents, q_tree(*task.problem, task.options.tree), q, progress);
}

Regression fit_v(const Solution& solution, double time, const ProgressCallback& progress) {
  const auto [step, share] = solution.moment_of(time);
  if (share == 0) return fit_v(solution.stages()[step], progress);
  const Stage::Contents& contents = solution.stages()[step].contents();
  const Problem& problem = solution.problem();
  const BlackBox v = [&](const Matrix& states) -> Vector {
    return sense(problem) * solution.value(time, nearest_values(problem, states));
  };
  return fit_on(contents, state_tree(problem, contents.task->options.tree), v, progress);
}

Regression fit_v(const Stage& stage, const ProgressCallback& progress) {
  const Stage::Contents& contents = stage.contents();
  const Task& task = *contents.task;
  if (contents.networks->are_fixed && contents.networks->v)
    return {*contents.networks->v, {.validation_error = contents.summary.v_error}};
  const BlackBox v = [&](const Matrix& states) {
    return contents.policy->decide(nearest_values(*task.problem, states)).values;
  };
  return fit_on(contents, state_tree(*task.problem, task.options.tree), v, progress);
}

}  // namespace treeten::hjb

std::optional<std::string> treeten::detail::export_warning(const RegressionSummary& summary,
                                                           std::string_view remedy) {
  if (summary.validation_error <= hjb::tuning::tolerated_value_error) return std::nullopt;
  return fmt::format(
      "the tree function misses by {:.2g} % of the values' spread; {} where that matters",
      100 * summary.validation_error, remedy);
}
