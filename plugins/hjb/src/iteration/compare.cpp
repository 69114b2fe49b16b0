#include "treeten/hjb/compare.hpp"

#include <chrono>

#include "../common/heartbeat.hpp"
#include "../model/coupling.hpp"
#include "checkpoints.hpp"

namespace treeten::hjb {
namespace {

void measure_networks(TreeTrial& trial) {
  for (const Stage& stage : trial.solution.stages()) {
    trial.fit_error +=
        stage.summary().q_error / static_cast<double>(trial.solution.stages().size());
    for (const auto& [name, network] : stage.contents().value->record().functions) {
      trial.parameters = std::max(trial.parameters, network.parameter_count());
      trial.max_rank = std::max(trial.max_rank, network.max_rank());
    }
  }
}

}  // namespace

std::vector<TreeTrial> compare_trees(const Problem& problem, const std::vector<std::string>& trees,
                                     const SolverOptions& options) {
  treeten::detail::require(!trees.empty(), "there is no tree to compare");
  treeten::detail::require(!options.approximator,
                           "an approximator of your own has no tree to compare");
  require_memory_to_solve(problem, options);
  const auto task_on = [&](const std::string& tree, std::optional<Index> passes) {
    SolverOptions own = options;
    own.tree = tree;
    own.passes = passes;
    return std::make_shared<const Task>(problem, own);
  };
  std::vector<std::shared_ptr<const Task>> tasks;
  tasks.reserve(trees.size());
  for (const std::string& tree : trees) tasks.push_back(task_on(tree, options.passes));

  Heartbeat heartbeat(options.progress);
  const auto part = [&](double turn, const std::string& prefix) {
    const auto count = static_cast<double>(trees.size());
    return heartbeat.part(std::max(0.0, 0.1 + 0.9 * turn / count), 0.1 + 0.9 * (turn + 1) / count,
                          prefix);
  };
  const bool has_passes = tasks.front()->method != Method::paper;
  Head head{options.start_from, std::max<Index>(1, options.passes.value_or(2) - 1), true};
  if (has_passes && !head.solution)
    head.solution = std::make_shared<const Solution>(
        solve_from(task_on("learn", 1), {}, {}, part(-1, "sampling: ")).solution);
  std::vector<TreeTrial> trials;
  for (const std::shared_ptr<const Task>& task : tasks) {
    const ProgressCallback progress =
        part(static_cast<double>(trials.size()), fmt::format("tree {}: ", trials.size() + 1));
    const auto start = std::chrono::steady_clock::now();
    Solution solution = solve_from(task, head, {}, progress).solution;
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    Check checked = check(solution, options.seed, progress);
    trials.push_back({.solution = std::move(solution),
                      .check = std::move(checked),
                      .tree = state_tree(*task->problem, task->options.tree),
                      .seconds = time.count()});
    measure_networks(trials.back());
  }
  return trials;
}

}  // namespace treeten::hjb
