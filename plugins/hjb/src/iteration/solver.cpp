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
#include "fixed_point.hpp"
#include "path_pass.hpp"
#include "q_method/q_step.hpp"

namespace treeten::hjb {
namespace {

/// A pass's solution, and how it fared on paths that the final check does not share.
struct Candidate {
  Solution solution;
  Check check;
  /// Set if the policy's paths leave the model's domain.
  std::exception_ptr failure;
  /// What further work might still change: with no horizon, what the last round did.
  double pending_change = 0;

  double error() const {
    return failure ? HUGE_VAL
                   : std::max({check.value_error, check.regret,
                               check.bellman_residuals.maxCoeff() / tuning::residual_per_error});
  }
  /// The part of it that the check's noise cannot explain. Only that justifies a costlier pass.
  double certain_error() const {
    const auto beyond = [](double found, double noise) {
      return std::sqrt(std::max(0.0, found * found - noise * noise));
    };
    return std::max({beyond(check.value_error, check.value_noise), check.regret,
                     check.bellman_residuals.binaryExpr(check.residual_noise, beyond).maxCoeff() /
                         tuning::residual_per_error});
  }
  /// What errors should be small against. With no horizon the check's scale grows with the paths'
  /// lifetime, but the differences in v, which decide the actions, do not.
  double aim() const {
    return check.has_horizon ? check.scale
                             : std::clamp(2 * check.spread, check.scale / 10, check.scale);
  }
  bool is_sound() const { return !failure && check.warnings.empty(); }
  bool has_failed_paths() const { return failure || check.worst_error > tuning::failed_overrun; }
  /// Lower for a policy that costs less, and for a value that is closer to that cost.
  double score() const {
    return failure ? HUGE_VAL
                   : sense(solution.problem()) * check.costs.policy_cost.means[0] *
                             averaged_time(solution) +
                         check.scale * error();
  }
};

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
  std::vector<Stage> stages;
  for (Index step = problem.steps; step-- > 0;) {
    Stage::Contents contents = given.stages()[step].contents();
    contents.task = task;
    contents.times = problem.times_of(step);
    contents.networks = std::make_shared<StageNetworks>();
    if (contents.exercised) contents.hold(contents.exercised->continuation());
    if (contents.plan.scheme.stiff) contents.plan.scheme.stiff = task->stiff;
    Matrix paths =
        contents.waypoints && task->method == Method::paths ? contents.waypoints->paths : Matrix();
    stages.push_back(with_policy(std::move(contents), step, std::move(paths),
                                 stages.empty() ? nullptr : &stages.back()));
  }
  std::ranges::reverse(stages);
  return {problem, std::move(stages)};
}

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
    guides_ = {*best_};
    seeks_tails_ = best_->check.misses_rare_loss ||
                   best_->solution.stages().front().contents().plan.reaches_tails;
    pass_ = rung_ = passes;
    is_settled_ = is_enough(*best_, std::max<Index>(1, passes - 1), true);
  }

  Solution next_pass() {
    const Effort effort = effort_for(*task_, rung_, best_ ? best_->aim() : 0);
    if (task_->method == Method::paths) return planning_pass(effort);
    return task_->problem->has_horizon() ? value_pass(effort, guides_)
                                         : endless_pass(effort, best_, guides_);
  }

  /// Each pass samples where the one before goes, and spends more, until the check is met.
  void take_pass() {
    Candidate latest = judged(next_pass());
    // A plan's value is its true cost, so only the pass before shows how much routes still change.
    // More effort removes most of that, and a repeat at the same effort none.
    const bool plans = task_->method == Method::paths;
    if (plans && best_ && !best_->failure && !latest.failure) {
      const double gain = best_->score() - latest.score();
      best_->pending_change = latest.pending_change = repeats_ ? std::abs(gain) : gain / 10;
    }
    // A pass that is blind to a loss looks cheaper than any that sees it.
    if (best_ && best_->check.misses_rare_loss) best_.reset();
    seeks_tails_ = seeks_tails_ || latest.check.misses_rare_loss;
    const bool improves = !best_ || latest.check.misses_rare_loss ||
                          latest.score() <= best_->score() + doubt_about(latest, *best_);
    if (improves) best_ = latest;
    const Candidate& best = best_.value();
    is_settled_ = is_enough(best, rung_, improves || (plans && repeats_));
    ++pass_;
    if (is_settled_) return;
    if (improves && !best.failure && checkpoints_.keep)
      checkpoints_.keep(best.solution, best.check, pass_);
    // A pass that does worse, or loses paths, has found mistakes that its samples did not cover.
    // One more that samples there is cheaper than more effort. With no horizon, rounds do that.
    // Plans that meet their check are repeated too, which shows whether their routes are chance.
    repeats_ = !repeats_ && rung_ > 0 && task_->problem->has_horizon() &&
               (plans ? meets_check(best, rung_) : !improves || latest.has_failed_paths());
    if (!repeats_) ++rung_;
    // A policy that mostly fails does not show where to sample.
    if (latest.check.scale > tuning::failed_overrun * best.check.scale && best.check.scale > 0)
      return;
    if (guides_.empty()) {
      guides_ = {latest};
    } else {
      guides_ = {latest, std::ranges::max(guides_, {}, &Candidate::score)};
    }
  }

  /// A pass that builds on the best one with more samples is kept unless it is clearly worse.
  double doubt_about(const Candidate& latest, const Candidate& best) const {
    if (latest.failure || best.failure) return 0;
    // A route is found or missed by chance, and few plans are checked.
    if (task_->method == Method::paths)
      return repeats_ ? 0 : tuning::tolerated_loss * best.check.scale;
    if (latest.check.has_horizon) return 0;
    return std::max(latest.check.value_noise, best.check.value_noise) * best.check.scale;
  }

  Solution planning_pass(const Effort& effort) {
    std::vector<Stage> stages;
    return step_backwards([&](const StepOrder& order) {
      if (stages.empty()) {
        stages = path_pass(task_, effort, guides_.empty() ? nullptr : &guides_.front().solution,
                           random_.fork("pass").fork(pass_), [&](double share) {
                             watch_the_time();
                             heartbeat_.report(
                                 fraction(share),
                                 fmt::format("pass {}, optimising whole paths", pass_ + 1));
                           });
      }
      return stages[order.step];
    });
  }

  Solution value_pass(const Effort& effort, const std::vector<Candidate>& guides) {
    const RandomStream random = random_.fork("pass").fork(pass_);
    const double scale = effort.scale > 0 ? effort.scale : std::numeric_limits<double>::max();
    std::vector<Rollouts> paths;
    TailPaths tails;
    if (seeks_tails_)
      tails =
          tail_paths(guides.front().solution,
                     test_states(*task_->problem, tuning::tail_paths, random.fork("starts").bits()),
                     random.fork("tails"));
    return step_backwards([&](StepOrder order) {
      // A resumed pass may have no step left to solve.
      for (Index i = std::ssize(paths); i < std::ssize(guides); ++i)
        paths.emplace_back(guides[i].solution.stages(), effort.samples / (1 + i), scale,
                           i == 0 ? random.fork("paths") : random.fork("worse paths"));
      order.paths = paths;
      if (order.step < std::ssize(tails.visits)) order.tails = &tails.visits[order.step];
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
      effort.path_scale = best->check.scale;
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
      // A run of an earlier version may have been begun with another method.
      if (!stage || (task_->method == Method::paths && !stage->contents().waypoints)) {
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
    const double enough = tuning::passes[std::min(rung, std::ssize(tuning::passes) - 1)].enough;
    return std::max(enough, std::min(patience(*task_) * enough, tuning::passes[2].enough)) *
           task_->options.tolerance * best.aim();
  }
  bool meets_check(const Candidate& best, Index rung) const {
    return best.is_sound() && best.certain_error() * best.check.scale <= allowed_error(best, rung);
  }
  bool is_enough(const Candidate& best, Index rung, bool improves) const {
    return (meets_check(best, rung) && best.pending_change <= allowed_error(best, rung)) ||
           (best.is_sound() && !improves && pass_ > 1);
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
  bool repeats_ = false;
  bool seeks_tails_ = false;
  bool is_settled_ = false;
  std::optional<Candidate> best_;
  /// The latest policy, and the worst before it.
  std::vector<Candidate> guides_;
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
