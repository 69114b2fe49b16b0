#include "treeten/hjb/solver.hpp"

#include <algorithm>
#include <cmath>
#include <exception>

#include "treeten/hjb/check.hpp"

#include "../heartbeat.hpp"
#include "../q_method/q_step.hpp"
#include "../tuning.hpp"
#include "fixed_point.hpp"

namespace treeten::hjb {
namespace {

/// A pass's solution, and how it fared on paths that the final check does not share.
struct Candidate {
  Solution solution;
  Check check;
  /// Set if the policy's paths leave the model's domain.
  std::exception_ptr failure;
  /// With no horizon, what the last round changed.
  double unrest = 0;

  double error() const {
    return failure ? HUGE_VAL
                   : std::max(check.value_error,
                              check.bellman_residuals.maxCoeff() / tuning::residual_per_error);
  }
  bool has_failed_paths() const { return failure || check.worst_error > tuning::failed_overrun; }
  /// Lower for a policy that costs less, and for a value that is closer to that cost.
  double score() const {
    return failure ? HUGE_VAL
                   : sense(solution.problem()) * check.costs.policy_cost.means[0] +
                         check.scale * error();
  }
};

/// With no horizon a pass goes on from the best one with more samples, so it is kept unless it is
/// worse beyond the checks' noise.
double doubt_between(const Candidate& latest, const Candidate& best) {
  if (latest.failure || best.failure || latest.check.has_horizon) return 0;
  return std::max(latest.check.value_noise, best.check.value_noise) * best.check.scale;
}

class Solver {
 public:
  Solver(const std::shared_ptr<const Task>& task, const Checkpoints& checkpoints,
         const ProgressCallback& progress)
      : task_(task), checkpoints_(checkpoints), heartbeat_(progress), random_(task->options.seed) {}

  Solution run() && {
    Solution solution = asks_for_q_method(task_->options) ? q_pass() : best_pass();
    heartbeat_.report(1, "solved");
    return solution;
  }

 private:
  /// Each pass samples where the one before goes, and spends more, until the check is met.
  Solution best_pass() {
    std::optional<Candidate> best;
    // The latest policy, and the worst before it.
    std::vector<Candidate> guides;
    Index rung = 0;
    bool repeats = false;
    for (pass_ = 0; pass_ < most_passes(task_->options); ++pass_) {
      const Effort effort = effort_for(*task_, rung, best ? best->check.scale : 0);
      const Candidate latest = task_->problem->has_horizon()
                                   ? judged(value_pass(effort, guides))
                                   : judged(endless_pass(effort, best, guides));
      const bool improves = !best || latest.score() <= best->score() + doubt_between(latest, *best);
      if (improves) best = latest;
      if (is_enough(*best, rung, improves)) break;
      // A pass that does worse, or loses paths, has found mistakes that its samples did not cover.
      // One more that samples there is cheaper than more effort. With no horizon, rounds do that.
      repeats = !repeats && rung > 0 && task_->problem->has_horizon() &&
                (!improves || latest.has_failed_paths());
      if (!repeats) ++rung;
      // A policy that mostly fails does not show where to sample.
      if (latest.check.scale > tuning::failed_overrun * best->check.scale && best->check.scale > 0)
        continue;
      if (guides.empty()) {
        guides = {latest};
      } else {
        guides = {latest, std::ranges::max(guides, {}, &Candidate::score)};
      }
    }
    if (best->failure) std::rethrow_exception(best->failure);
    return best->solution;
  }

  Solution value_pass(const Effort& effort, const std::vector<Candidate>& guides) {
    const RandomStream random = random_.fork("pass").fork(pass_);
    const double scale = effort.scale > 0 ? effort.scale : std::numeric_limits<double>::max();
    std::vector<PathCloud> paths;
    return step_backwards([&](StepOrder order) {
      // A resumed pass may have no step left to solve.
      for (Index i = std::ssize(paths); i < std::ssize(guides); ++i)
        paths.emplace_back(guides[i].solution.stages(), effort.samples / (1 + i), scale,
                           i == 0 ? random.fork("paths") : random.fork("worse paths"));
      order.paths = paths;
      return solve_step(task_, effort, order, random.fork(order.step));
    });
  }

  /// Goes on from the best value so far.
  Solution endless_pass(Effort effort, const std::optional<Candidate>& best,
                        const std::vector<Candidate>& guides) {
    const auto stage_of = [](const Candidate& each) { return &each.solution.stages().front(); };
    const Stage* worse = nullptr;
    if (best && !guides.empty()) {
      effort.steps = best->check.lifetime;
      const Candidate& worst = *std::ranges::max_element(guides, {}, &Candidate::score);
      if (worst.score() > best->score()) worse = stage_of(worst);
    }
    return {*task_->problem,
            {iteration_.settle(
                pass_, effort, best ? stage_of(*best) : nullptr, worse,
                random_.fork("pass").fork(pass_),
                heartbeat_.part(fraction(0), fraction(1), fmt::format("pass {}, ", pass_ + 1)))}};
  }

  Solution q_pass() {
    return step_backwards([&](const StepOrder& order) {
      return solve_q_step(task_, order, order.next, random_.fork("step").fork(order.step));
    });
  }

  Solution step_backwards(const std::function<Stage(const StepOrder&)>& solve_one) {
    const Problem& problem = *task_->problem;
    std::vector<Stage> stages;
    for (Index step = problem.steps - 1; step >= 0; --step) {
      heartbeat_.report(
          fraction(static_cast<double>(stages.size()) / static_cast<double>(problem.steps)),
          fmt::format("pass {}, step {} of {}", pass_ + 1, stages.size() + 1, problem.steps));
      const StepOrder order{.step = step,
                            .times = problem.times_of(step),
                            .next = stages.empty() ? nullptr : &stages.back(),
                            .age = std::ssize(stages)};
      std::optional<Stage> stage =
          checkpoints_.load ? checkpoints_.load(pass_, order) : std::nullopt;
      if (!stage) {
        stage = solve_one(order);
        if (checkpoints_.store) checkpoints_.store(pass_, step, *stage);
      }
      stages.push_back(std::move(*stage));
    }
    std::ranges::reverse(stages);
    return {problem, std::move(stages)};
  }

  Candidate judged(Solution solution) {
    Candidate candidate{.solution = std::move(solution), .unrest = iteration_.unrest()};
    try {
      candidate.check =
          check(candidate.solution, random_.fork("judge").bits(),
                heartbeat_.part(fraction(1), fraction(1), fmt::format("pass {}, ", pass_ + 1)));
    } catch (const ComputationError&) {
      candidate.failure = std::current_exception();
    }
    return candidate;
  }

  bool is_enough(const Candidate& best, Index rung, bool improves) const {
    if (best.failure || !best.check.warnings.empty()) return false;
    const double enough = tuning::passes[std::min(rung, std::ssize(tuning::passes) - 1)].enough;
    return std::max(best.error(), best.unrest / best.check.scale) <=
               enough * task_->options.tolerance ||
           (!improves && pass_ > 1);
  }

  /// It is not known how many passes will run, so each takes half of what is left.
  double fraction(double share_of_pass) const {
    if (asks_for_q_method(task_->options)) return share_of_pass;
    return 0.999 * (1 - std::exp2(-static_cast<double>(pass_)) * (1 - share_of_pass / 2));
  }

  const std::shared_ptr<const Task>& task_;
  const Checkpoints& checkpoints_;
  Heartbeat heartbeat_;
  RandomStream random_;
  FixedPointIteration iteration_{task_, checkpoints_};
  Index pass_ = 0;
};

}  // namespace

Solution solve(const Problem& problem, const SolverOptions& options) {
  require_memory_to_solve(problem, options);
  return solve_from(std::make_shared<const Task>(problem, options), {}, options.progress);
}

Solution solve_from(const std::shared_ptr<const Task>& task, const Checkpoints& checkpoints,
                    const ProgressCallback& progress) {
  return Solver(task, checkpoints, progress).run();
}

Stage solve_between_steps(const Solution& solution, double time, const SolverOptions& options) {
  const Problem& problem = solution.problem();
  const auto [step, share] = solution.moment_of(time);
  treeten::detail::require(
      share < 1, "at the horizon the value is the terminal cost, and no Q is left to solve for");
  if (share == 0) return solution.stages()[step];

  require_memory_to_solve(problem, options);
  Heartbeat heartbeat(options.progress);
  heartbeat.report(0, "solving the rest of the step");
  const auto task = std::make_shared<const Task>(problem, options);
  const StepOrder order{step,
                        {time, problem.time_of(step + 1)},
                        step + 1 < problem.steps ? &solution.stages()[step + 1] : nullptr};
  const RandomStream random = RandomStream(options.seed).fork("between steps");
  Stage stage = asks_for_q_method(options)
                    ? solve_q_step(task, order, &solution.stages()[step], random)
                    : solve_step(task, effort_for(*task, 1, 0), order, random);
  heartbeat.report(1, "solved");
  return stage;
}

}  // namespace treeten::hjb
