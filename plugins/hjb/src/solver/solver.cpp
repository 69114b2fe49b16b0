#include "treeten/hjb/solver.hpp"

#include <algorithm>
#include <cmath>

#include "checkpoints.hpp"
#include "stage_solver.hpp"

namespace treeten::hjb {
namespace {

/// A fit that misses this share of the labels' size, beyond their noise, has learnt nothing.
constexpr double diverged_error = 0.5;

void require_converged(Index step, const StageSummary& summary) {
  const double error = std::max(summary.q_error - 2 * summary.label_noise, summary.v_error);
  if (error < diverged_error) return;
  throw ComputationError(
      "the solve diverged at step {}: the fit misses held-out backups by {:.3g} %; raise samples "
      "or ranks, lower degree, or shrink the boxes",
      step, 100 * std::max(summary.q_error, summary.v_error));
}

}  // namespace

Solution solve(const Problem& problem, const SolverOptions& options) {
  return solve_from(problem, options, {});
}

Solution solve_from(const Problem& problem, const SolverOptions& options, Checkpoints checkpoints) {
  const Problem checked = validated(problem);
  std::vector<Stage> stages = std::move(checkpoints.finished);
  const Settings settings = choose_settings(checked, options);
  for (Index step = checked.steps - 1 - std::ssize(stages); step >= 0; --step) {
    const Stage::Contents* next = stages.empty() ? nullptr : &stages.back().contents();
    Stage stage = solve_stage(
        checked, options, settings,
        {step, checked.times_of(step), next, next != nullptr ? &next->policy : nullptr});
    require_converged(step, stage.summary());
    if (checkpoints.store) checkpoints.store(step, stage);
    stages.push_back(std::move(stage));
  }
  treeten::detail::report(options.progress, 1, "solved");
  std::ranges::reverse(stages);
  return {checked, std::move(stages)};
}

Stage solve_between_steps(const Solution& solution, double time, const SolverOptions& options) {
  const Problem& problem = solution.problem();
  const auto [step, share] = solution.moment_of(time);
  treeten::detail::require(
      share < 1, "at the horizon the value is the terminal cost, and no Q is left to solve for");
  const Stage& in_force = solution.stages()[step];
  if (share == 0) return in_force;

  Settings settings = choose_settings(problem, options);
  settings.value = ValueForm::minimum;
  const Stage::Contents* next =
      step + 1 < problem.steps ? &solution.stages()[step + 1].contents() : nullptr;
  Stage stage =
      solve_stage(problem, options, settings,
                  {step, {time, problem.time_of(step + 1)}, next, &in_force.contents().policy});
  require_converged(step, stage.summary());
  treeten::detail::report(options.progress, 1, "solved");
  return stage;
}

}  // namespace treeten::hjb
