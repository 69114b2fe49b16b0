#pragma once

#include <mutex>

#include "treeten/hjb/solver.hpp"

#include "../value/charts.hpp"
#include "../value/coverage.hpp"
#include "../value/exercised_value.hpp"
#include "backup.hpp"

namespace treeten::hjb {

/// Which of the methods a solve uses. It is never `automatic`.
Method method_for(const Problem& problem, const SolverOptions& options);

/// Refuses a validated problem whose model contradicts it, and options that are out of range or do
/// not fit it.
void validate(const Problem& problem, const SolverOptions& options);
/// Apart from `validate`, since a run must open on a smaller machine than solved it.
void require_memory_to_solve(const Problem& problem, const SolverOptions& options);
/// For samples of the states and actions, which so many ranks share.
void require_memory_for_samples(const Problem& problem, Index samples, Index holders = 1);

/// What all steps of a solve share.
struct Task {
  /// Validates both, and drops the callback, which a solution may outlive.
  Task(const Problem& given_problem, SolverOptions given_options);

  std::shared_ptr<const Problem> problem;
  SolverOptions options;
  Method method;
  Box spans;
  /// Null unless the drift is stiff.
  std::shared_ptr<const StiffPart> stiff;
  bool has_local_noise = false;
  Charts charts;

  Index states() const { return std::ssize(problem->state_box); }
  Index actions() const { return std::ssize(spans); }
  Backup backup(Interval times, Scheme scheme, ValuePointer next) const {
    return {Integrator(problem, times, std::move(scheme)), std::move(next), spans};
  }
};

/// How much care a step's backups take. It is measured on pilot states, and stored with the step.
struct LookaheadPlan {
  Scheme scheme;
  Index scan = 0;
  Vector curvatures;
  /// The pairs of the cubature rules under which actions are chosen, and Q is reported.
  Index search_pairs = 0;
  Index value_pairs = 0;
  /// What that rule misses of Q on average.
  double offset = 0;
  /// With no horizon and no noise, Q follows the policy for this many further steps before it
  /// trusts the fitted value.
  Index followed_steps = 0;
  /// If the step plans whole paths, how many routes it optimises, and how many detours it tries.
  Index routes = 0;
  Index detours = 0;
  /// Whether both rules are those of importance sampling.
  bool reaches_tails = false;
  /// With an exercise: whether no backup of going on was above zero.
  bool waiting_is_free = false;
  /// With `average`: the mean cost of a step, and the steps in which paths forget their start.
  double gain = 0;
  Index mixing_steps = 0;

  Noise rule(const Integrator& integrator, Index pairs) const {
    return reaches_tails ? tail_rule(integrator, pairs) : noise_rule(integrator, pairs);
  }
};

/// How one step decides: by looking ahead through the model, by planning a whole path, or by a
/// network for Q. Its values are in the solver's sense.
class StepPolicy {
 public:
  virtual ~StepPolicy() = default;

  /// The best actions, with values that may be rough.
  virtual Decision choose(const MatrixView& states) const = 0;
  Matrix actions(const MatrixView& states) const { return choose(states).actions; }
  virtual Decision decide(const MatrixView& states) const = 0;
  virtual Vector q(const MatrixView& states, const MatrixView& actions) const = 0;
  /// By the states, given the best actions there.
  virtual Matrix value_gradient(const MatrixView& states, const MatrixView& actions) const = 0;
  /// What a decision costs, in plain searches over one step. Costly policies are asked less often.
  virtual Index work() const { return 1; }
};

/// Q and v as tree functions. A step that decides without them fits each when it is first asked
/// for.
struct StageNetworks {
  std::mutex fitting;
  std::optional<TreeFunction> q;
  std::optional<TreeFunction> v;
  /// Set where they are what the step was solved with.
  bool are_fixed = false;
};

class NetworkValue;
struct Waypoints;

struct Stage::Contents {
  std::shared_ptr<const Task> task;
  Interval times;
  std::shared_ptr<const StepPolicy> policy;
  /// The value that the step before backs up.
  ValuePointer value;
  LookaheadPlan plan;
  /// Where the training states lay.
  Coverage coverage;
  StageSummary summary;
  /// The networks of the value on each chart, if it has that form. The fit of the step before
  /// starts from them.
  std::vector<std::shared_ptr<const NetworkValue>> warm_starts = {};
  /// The value again, if the problem has an exercise.
  std::shared_ptr<const ExercisedValue> exercised = nullptr;
  /// Null unless the step plans whole paths.
  std::shared_ptr<const Waypoints> waypoints = nullptr;
  std::shared_ptr<StageNetworks> networks = std::make_shared<StageNetworks>();

  /// Sets the value from what the step has fitted, which with an exercise is the value of going on.
  void hold(ValuePointer fitted) {
    if (task->problem->model->has_exercise())
      fitted = exercised = std::make_shared<ExercisedValue>(
          task->problem, times.low, std::move(fitted), plan.waiting_is_free);
    value = std::move(fitted);
  }

  Integrator integrator() const { return {task->problem, times, plan.scheme}; }
  /// Finer than the solver's own, so that a check does not share its integration error.
  Integrator checking_integrator() const { return integrator().with(plan.scheme.doubled()); }
};

/// The stage in force at a step, which may be any number if there is no horizon.
inline const Stage& stage_at(const Solution& solution, Index step) {
  return solution.stages()[solution.problem().has_horizon() ? step : 0];
}

/// The value of a stage or, without one, the terminal cost.
inline ValuePointer value_of(const Task& task, const Stage* stage) {
  return stage != nullptr ? stage->contents().value : terminal_value(task.problem);
}

/// With `average`, the time over which simulated costs are summed; else 1.
inline double averaged_time(const Solution& solution) {
  const Problem& problem = solution.problem();
  return problem.average ? problem.time_of(solution.stages().front().contents().plan.mixing_steps)
                         : 1;
}

}  // namespace treeten::hjb
