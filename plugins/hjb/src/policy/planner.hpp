#pragma once

#include "../common/tuning.hpp"
#include "lookahead.hpp"
#include "path_optimiser.hpp"

namespace treeten::hjb {

/// Whether whole paths can be optimised: there is a horizon and no stop, the actions lie in a box,
/// and any noise is Brownian.
bool can_plan(const Problem& problem);
/// Whether the problem is also small enough for that to be done unasked.
bool affords_plans(const Problem& problem);

/// What a step keeps for planning: the optimised paths that pass it, and its greedy policy.
struct Waypoints {
  /// A column per path: the state, the action's aim, and the feedback. The paths keep their columns
  /// in all later steps, which may have more.
  Matrix paths;
  std::shared_ptr<const StepPolicy> greedy;
  /// Null at the last step.
  std::shared_ptr<const Waypoints> next;
};

/// How hard a search for the best path tries.
struct PathSearch {
  /// So many of the idle, the greedy and the best stored paths are optimised, and so many random
  /// ones.
  Index guided = 0;
  Index random = 0;
  /// The iterations after which half of them drop out.
  Index patience = 1;
  std::uint64_t seed = default_seed;
  /// So many paths open with a stored path's actions, and then follow the greedy policy.
  Index detours = 0;
};

/// The detours of the next wider search.
Index more_detours(const LookaheadPlan& plan);

/// The best path that is found from each state, on all threads. With no waypoints, only the idle
/// action guides it.
std::vector<Path> best_paths(const Course& course, const Waypoints* waypoints,
                             const MatrixView& states, const PathSearch& search);

/// What the noise adds to each path's cost, on all threads.
Vector noise_costs(const Course& course, const std::vector<Path>& paths);
/// Those costs as a share of what the paths' actions save.
double noise_share(const Vector& costs, const std::vector<Path>& paths);

/// Decides by optimising the rest of the path. The stored paths nearby and the fitted values pick
/// the route, and the optimiser gives the digits. Values are the costs of actual paths. A plan
/// leaves out any noise, and the value adds what that costs.
class Planner final : public StepPolicy {
 public:
  /// The step ends where `next_step` begins.
  Planner(std::shared_ptr<const Task> task, Interval times, Index next_step, LookaheadPlan plan,
          std::shared_ptr<const Waypoints> waypoints);

  Course course() const;
  std::vector<Path> paths_from(const MatrixView& states) const;

  Decision choose(const MatrixView& states) const override { return plan(states, false); }
  Decision decide(const MatrixView& states) const override { return plan(states, true); }
  Vector q(const MatrixView& states, const MatrixView& actions) const override;
  Matrix value_gradient(const MatrixView& states, const MatrixView& actions) const override;
  Index work() const override { return tuning::planning_work; }

 private:
  Decision plan(const MatrixView& states, bool prices_noise) const;
  /// So many paths fit in memory at once.
  std::vector<Range> batches(Index rows) const;

  std::shared_ptr<const Task> task_;
  Interval times_;
  Index next_step_;
  LookaheadPlan plan_;
  std::shared_ptr<const Waypoints> waypoints_;
};

/// Gives the contents a policy that plans with these paths through the step or, if there are none,
/// one that looks ahead to the next value.
Stage with_policy(Stage::Contents contents, Index step, Matrix paths, const Stage* next);
Planner planner_of(const Stage::Contents& stage, Index step);

}  // namespace treeten::hjb
