#include "treeten/hjb/solver.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <exception>

#include "treeten/hjb/check.hpp"

#include "../common/heartbeat.hpp"
#include "../common/tuning.hpp"
#include "../model/names.hpp"
#include "../policy/planner.hpp"
#include "candidate.hpp"
#include "fixed_point.hpp"
#include "path_pass.hpp"
#include "q_method/q_step.hpp"

namespace treeten::hjb {
namespace {

/// With noise, plans are the way out where fitted values fail.
bool may_plan(const Task& task) {
  const Problem& problem = *task.problem;
  return task.method == Method::values && task.options.method == Method::automatic &&
         affords_plans(problem) && !fits_in_table(problem, task.options) &&
         !task.options.approximator && !task.options.tree;
}

/// The same values and paths, as a solution of the task's problem.
Solution rebound(const Solution& given, const std::shared_ptr<const Task>& task) {
  const Problem& problem = *task->problem;
  treeten::detail::require(
      variable_names(*given.problem().model) == variable_names(*problem.model) &&
          given.problem().steps == problem.steps &&
          given.problem().has_horizon() == problem.has_horizon(),
      "the run to start from has other states, actions or steps than this problem");
  treeten::detail::require(
      task->method != Method::paper && !given.stages().front().contents().networks->are_fixed,
      "the paper's method has one pass, so it cannot start from a run or serve as one");
  const bool plans =
      task->method == Method::paths || (may_plan(*task) && is_random(given.problem()));
  std::vector<Stage> stages;
  for (Index step = problem.steps; step-- > 0;) {
    Stage::Contents contents = given.stages()[step].contents();
    contents.task = task;
    contents.times = problem.times_of(step);
    contents.networks = std::make_shared<StageNetworks>();
    if (contents.exercised) contents.hold(contents.exercised->continuation());
    if (contents.plan.scheme.stiff) contents.plan.scheme.stiff = task->stiff;
    Matrix paths = contents.waypoints && plans ? contents.waypoints->paths : Matrix();
    stages.push_back(with_policy(std::move(contents), step, std::move(paths),
                                 stages.empty() ? nullptr : &stages.back()));
  }
  std::ranges::reverse(stages);
  return {problem, std::move(stages)};
}

/// What a pass is run against.
enum class Cause {
  /// The fits or the paths are too few or too coarse, so all effort rises.
  resolution,
  /// The search finds where a fit is too low, and the errors compound. Whole paths are tried, once.
  instability,
  // The others repeat a pass at its effort, which costs far less.
  /// The policy went where the samples had not been. The next ones follow it.
  coverage,
  /// The same number of labels, each from more paths.
  label_noise
};

struct OutOfTime : std::exception {};

class Solver {
 public:
  Solver(const std::shared_ptr<const Task>& task, Checkpoints checkpoints,
         const ProgressCallback& progress)
      : task_(task),
        checkpoints_(std::move(checkpoints)),
        heartbeat_(progress),
        random_(task->options.seed) {
    checkpoints_.before_step = [this] { watch_the_time(); };
  }

  Solved run(const Head& head) && {
    if (head.solution) go_on_from(rebound(*head.solution, task_), head.passes);
    if (task_->method == Method::paper) return {q_pass(), 1};
    if (head.only_guides) return {next_pass(), pass_ + 1};
    bool is_cut = false;
    try {
      while (!is_settled_ && pass_ < most_passes(task_->options)) take_pass();
    } catch (const OutOfTime&) {
      is_cut = true;
    }
    const Candidate& best = best_.value();
    if (best.failure) std::rethrow_exception(best.failure);
    heartbeat_.report(1, "solved");
    return {best.solution, pass_, is_cut ? std::optional(best.check) : std::nullopt};
  }

 private:
  using Clock = std::chrono::steady_clock;

  void watch_the_time() const {
    const std::optional<double>& limit = task_->options.time_limit;
    if (!limit || !best_ || best_->failure) return;
    const bool is_over = std::chrono::duration<double>(Clock::now() - start_).count() > *limit;
    if (leaders_value(is_over ? 1 : 0) != 0) throw OutOfTime();
  }

  void go_on_from(Solution solution, Index passes) {
    best_ = judged(std::move(solution));
    guide_ = best_->solution;
    seeks_tails_ = best_->check.misses_rare_loss ||
                   best_->solution.stages().front().contents().plan.reaches_tails;
    pass_ = rung_ = passes;
    if (best_->solution.stages().front().contents().waypoints && !best_->is_too_noisy_to_plan())
      plans_ = true;
    is_settled_ = is_enough(*best_, std::max<Index>(1, passes - 1), true);
  }

  Solution next_pass() {
    Effort effort = effort_for(*task_, rung_, best_ ? best_->aim() : 0);
    if (cause_ == Cause::label_noise) effort.label_factor = tuning::quiet_label_factor;
    if (plans_) {
      effort.detours = needed_detours();
      return planning_pass(effort, guide_ ? &*guide_ : nullptr);
    }
    return task_->problem->has_horizon() ? value_pass(effort) : endless_pass(effort);
  }

  /// They slow every query, so they wait until two passes have left better routes unfound.
  Index needed_detours() const {
    if (!best_) return 0;
    const LookaheadPlan& plan = best_->solution.stages().front().contents().plan;
    return rung_ > 1 && best_->check.regret > task_->options.tolerance ? more_detours(plan)
                                                                       : plan.detours;
  }

  /// Each pass samples where the one before goes, and spends more, until the check is met.
  void take_pass() {
    const bool is_trial = cause_ == Cause::instability;
    Candidate latest = is_trial ? tried_plans() : judged(next_pass());
    // A pass that is blind to a loss looks cheaper than any that sees it.
    if (best_ && best_->check.misses_rare_loss) best_.reset();
    seeks_tails_ = seeks_tails_ || latest.check.misses_rare_loss;
    const bool improves = !best_ || latest.check.misses_rare_loss ||
                          latest.score() <= best_->score() + doubt_about(latest, *best_);
    const bool has_strayed =
        !improves || latest.has_failed_paths() ||
        (best_ && latest.cost() > best_->cost() + tuning::tolerated_loss * latest.check.scale);
    if (improves) best_ = latest;
    if (is_trial && improves && !latest.failure && !latest.is_too_noisy_to_plan()) {
      plans_ = true;
      rung_ = 0;
    }
    const Candidate& best = best_.value();
    is_settled_ = is_enough(best, rung_, improves);
    ++pass_;
    if (is_settled_) return;
    if (improves && !best.failure && checkpoints_.keep)
      checkpoints_.keep(best.solution, best.check, pass_);
    cause_ = cause_after(latest, has_strayed);
    if (cause_ == Cause::resolution) ++rung_;
    if (is_trial && !plans_) return;
    // A policy that mostly fails does not show where to sample.
    if (latest.check.scale > tuning::failed_overrun * best.check.scale && best.check.scale > 0)
      return;
    guide_ = latest.solution;
  }

  /// Plans that fail must not end a solve that fitted values may still finish.
  Candidate tried_plans() {
    has_tried_plans_ = true;
    try {
      return judged(planning_pass(effort_for(*task_, 0, 0), nullptr));
    } catch (const ComputationError&) {
      return {.solution = best_.value().solution, .failure = std::current_exception()};
    }
  }

  /// Each effort is repeated once at most. With no horizon, rounds do that.
  Cause cause_after(const Candidate& latest, bool has_strayed) const {
    if (cause_ != Cause::resolution || rung_ == 0 || plans_ || !task_->problem->has_horizon())
      return Cause::resolution;
    if (!best_.value().is_sound() && may_plan(*task_) && !has_tried_plans_ &&
        has_little_noise(latest.solution.stages().front(), random_.fork("starts").bits()))
      return Cause::instability;
    if (has_strayed) return Cause::coverage;
    return latest.has_noisy_labels() && !task_->options.pairs ? Cause::label_noise
                                                              : Cause::resolution;
  }

  /// A pass that builds on the best one with more samples is kept unless it is clearly worse.
  double doubt_about(const Candidate& latest, const Candidate& best) const {
    if (latest.failure || best.failure) return 0;
    // A route is found or missed by chance, and few plans are checked.
    if (plans_) return tuning::tolerated_loss * best.check.scale;
    if (latest.check.has_horizon) return 0;
    return std::max(latest.check.value_noise, best.check.value_noise) * best.check.scale;
  }

  Solution planning_pass(const Effort& effort, const Solution* guide) {
    std::vector<Stage> stages;
    return step_backwards([&](const StepOrder& order) {
      if (stages.empty()) {
        stages = path_pass(task_, effort, guide, random_.fork("pass").fork(pass_),
                           [&](double share, std::string_view work) {
                             watch_the_time();
                             heartbeat_.report(fraction(share),
                                               fmt::format("pass {}, {}", pass_ + 1, work));
                           });
      }
      return stages[order.step];
    });
  }

  Solution value_pass(const Effort& effort) {
    const RandomStream random = random_.fork("pass").fork(pass_);
    const double scale = effort.scale > 0 ? effort.scale : std::numeric_limits<double>::max();
    std::optional<Rollouts> paths;
    TailPaths tails;
    if (seeks_tails_)
      tails =
          tail_paths(guide_.value(),
                     test_states(*task_->problem, tuning::tail_paths, random.fork("starts").bits()),
                     random.fork("tails"));
    return step_backwards([&](StepOrder order) {
      // A resumed pass may have no step left to solve.
      if (guide_ && !paths)
        paths.emplace(guide_->stages(), effort.samples, scale, random.fork("paths"));
      order.paths = paths ? &*paths : nullptr;
      if (order.step < std::ssize(tails.visits)) order.tails = &tails.visits[order.step];
      return solve_step(task_, effort, order, random.fork(order.step));
    });
  }

  /// Goes on from the best value so far.
  Solution endless_pass(Effort effort) {
    if (best_ && guide_) {
      effort.steps = best_->check.lifetime;
      effort.path_scale = best_->check.scale;
    }
    return {*task_->problem,
            {iteration_.settle(
                pass_, effort, best_ ? &best_->solution.stages().front() : nullptr,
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
      // A run of an earlier version may have been begun with another method.
      if (!stage || (plans_ && !stage->contents().waypoints)) {
        watch_the_time();
        stage = solve_one(order);
        if (checkpoints_.store) checkpoints_.store(pass_, step, *stage);
      }
      stages.push_back(std::move(*stage));
    }
    std::ranges::reverse(stages);
    return {problem, std::move(stages)};
  }

  Candidate judged(Solution solution) {
    Candidate candidate{.solution = std::move(solution),
                        .pending_change = iteration_.pending_change()};
    try {
      candidate.check =
          check(candidate.solution, random_.fork("judge").bits(),
                heartbeat_.part(fraction(1), fraction(1), fmt::format("pass {}, ", pass_ + 1)));
    } catch (const ComputationError&) {
      candidate.failure = std::current_exception();
    }
    return candidate;
  }

  double allowed_error(const Candidate& best, Index rung) const {
    // More paths do nothing for how well plans price the noise.
    if (plans_ && is_random(*task_->problem) && rung > 0) rung = std::ssize(tuning::passes);
    const double enough = tuning::passes[std::min(rung, std::ssize(tuning::passes) - 1)].enough;
    // Quieter labels have done for their noise what the next effort would do.
    const double excuse =
        patience(*task_) *
        (cause_ == Cause::label_noise ? std::sqrt(tuning::quiet_label_factor) : 1);
    return std::max(enough, std::min(excuse * enough, tuning::passes[2].enough)) *
           task_->options.tolerance * best.aim();
  }
  bool is_enough(const Candidate& best, Index rung, bool improves) const {
    const double error =
        std::max(best.error(tuning::standard_errors) * best.check.scale, best.pending_change);
    return (best.is_sound() && (error <= allowed_error(best, rung) || (!improves && pass_ > 1))) ||
           (plans_ && rung > 0 && best.is_too_noisy_to_plan());
  }

  /// It is not known how many passes will run, so each takes half of what is left.
  double fraction(double share_of_pass) const {
    if (task_->method == Method::paper) return share_of_pass;
    return 0.999 * (1 - std::exp2(-static_cast<double>(pass_)) * (1 - share_of_pass / 2));
  }

  const std::shared_ptr<const Task>& task_;
  Checkpoints checkpoints_;
  Heartbeat heartbeat_;
  RandomStream random_;
  FixedPointIteration iteration_{task_, checkpoints_};
  Clock::time_point start_ = Clock::now();
  Index pass_ = 0;
  Index rung_ = 0;
  Cause cause_ = Cause::resolution;
  bool plans_ = task_->method == Method::paths;
  bool has_tried_plans_ = false;
  bool seeks_tails_ = false;
  bool is_settled_ = false;
  std::optional<Candidate> best_;
  /// The policy whose paths the next pass samples.
  std::optional<Solution> guide_;
};

}  // namespace

Solution solve(const Problem& problem, const SolverOptions& options) {
  require_memory_to_solve(problem, options);
  return solve_from(std::make_shared<const Task>(problem, options), {options.start_from}, {},
                    options.progress)
      .solution;
}

Solved solve_from(const std::shared_ptr<const Task>& task, const Head& head,
                  Checkpoints checkpoints, const ProgressCallback& progress) {
  return Solver(task, std::move(checkpoints), progress).run(head);
}

Stage solve_between_steps(const Solution& solution, double time, const SolverOptions& options) {
  const Problem& problem = solution.problem();
  const auto [step, share] = solution.moment_of(time);
  treeten::detail::require(
      share < 1, "at the horizon the value is the terminal cost, and no Q is left to solve for");
  if (share == 0) return solution.stages()[step];
  if (Stage::Contents rest = solution.stages()[step].contents(); rest.waypoints) {
    rest.times.low = time;
    rest.networks = std::make_shared<StageNetworks>();
    rest.policy = std::make_shared<Planner>(planner_of(rest, step));
    return Stage(std::move(rest));
  }

  require_memory_to_solve(problem, options);
  Heartbeat heartbeat(options.progress);
  heartbeat.report(0, "solving the rest of the step");
  const auto task = std::make_shared<const Task>(problem, options);
  const StepOrder order{step,
                        {time, problem.time_of(step + 1)},
                        step + 1 < problem.steps ? &solution.stages()[step + 1] : nullptr};
  const RandomStream random = RandomStream(options.seed).fork("between steps");
  Stage stage = task->method == Method::paper
                    ? solve_q_step(task, order, &solution.stages()[step], random)
                    : solve_step(task, effort_for(*task, 1, 0), order, random);
  heartbeat.report(1, "solved");
  return stage;
}

}  // namespace treeten::hjb
