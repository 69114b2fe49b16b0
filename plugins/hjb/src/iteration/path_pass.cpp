#include "path_pass.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/hjb/simulation.hpp"

#include "../common/statistics.hpp"
#include "../policy/planner.hpp"
#include "../sampling/training_states.hpp"
#include "calibration.hpp"
#include "value_regression.hpp"

namespace treeten::hjb {
namespace {

constexpr Index pilot_paths = 16;
/// Progress is reported, and the time is looked at, after so many paths.
constexpr Index paths_per_round = 64;

class PathPass {
 public:
  PathPass(const std::shared_ptr<const Task>& task, const Effort& effort, const Solution* guide,
           const RandomStream& random)
      : task_(task), problem_(*task->problem), effort_(effort), guide_(guide), random_(random) {}

  std::vector<Stage> run(const PathProgress& report) && {
    for (const Index step : {Index{0}, problem_.steps - 1})
      require_defined_on_box(*task_, problem_.times_of(step), random_.fork("probes"));
    plan_.scheme = calibrated_scheme();
    if (is_random(problem_)) plan_.scheme.noise_steps = tuning::planned_noise_steps;
    plan_.routes = effort_.routes;
    plan_.detours = effort_.detours;
    plan_.scan = tuning::least_scan;
    optimise_paths([&](double share) { report(share / 2, "optimising whole paths"); });
    std::vector<Stage> stages;
    for (Index step = problem_.steps; step-- > 0;) {
      report(1 - 0.5 * static_cast<double>(step + 1) / static_cast<double>(problem_.steps),
             fmt::format("fitting step {} of {}", stages.size() + 1, problem_.steps));
      stages.push_back(stage_of(step, stages.empty() ? nullptr : &stages.back()));
    }
    std::ranges::reverse(stages);
    return stages;
  }

 private:
  Course course_from(Index step, const Scheme& scheme) const {
    return {task_->problem, task_->spans, scheme, problem_.times_of(step), step + 1};
  }
  const Waypoints* guide_at(Index step) const {
    return guide_ != nullptr ? guide_->stages()[step].contents().waypoints.get() : nullptr;
  }

  /// Fine enough for most optimised paths. The others refine their own.
  Scheme calibrated_scheme() const {
    if (task_->options.substeps) return {*task_->options.substeps};
    RandomStream random = random_.fork("pilot");
    const Matrix states = wanted_states(*task_, 0, pilot_paths, random);
    Scheme scheme = task_->stiff ? Scheme{tuning::first_nodes, 1, task_->stiff} : Scheme();
    for (Index step = 0; step < problem_.steps; ++step) {
      scheme.substeps =
          std::max(scheme.substeps, substeps_to_see_all(*task_, problem_.times_of(step), states));
    }
    const Index most = task_->stiff ? tuning::most_nodes : tuning::most_substeps;
    if (guide_ != nullptr) scheme = guide_->stages().front().contents().plan.scheme;
    for (std::vector<Path> paths;; scheme.substeps += 1 + scheme.substeps / 3) {
      const Course course = course_from(0, scheme);
      if (std::ranges::none_of(paths, is_defined))
        paths = best_paths(course, guide_at(0), states, {.guided = 1, .random = 1, .patience = 4});
      const Vector errors = integration_errors(course, course.refined(), paths).cwiseMin(1);
      if (quantile(errors, 0.8) <= tuning::path_integration_error / 3) return scheme;
      if (scheme.substeps < most &&
          (scheme.substeps < most / 16 || std::ranges::any_of(paths, is_defined)))
        continue;
      if (std::ranges::any_of(paths, is_defined)) return scheme;
      task_->backup(problem_.times_of(0), scheme, terminal_value(task_->problem))
          .fail(states.row(0), course.standing_at(states.row(0)).actions.col(0).transpose(), {},
                "or later, on every path that was tried; the paths diverge or leave the model's "
                "domain");
    }
  }

  static bool is_defined(const Path& path) {
    return std::isfinite(path.cost()) && path.costates.allFinite();
  }

  /// Half of the paths begin at time 0. Every pass has the starts of those before it, so a route
  /// that one path finds spreads to its neighbours.
  void optimise_paths(const std::function<void(double)>& report) {
    const Index width = task_->states() * (1 + task_->actions()) + task_->actions();
    const Index storable =
        std::max(paths_per_round, tuning::most_path_numbers / (width * problem_.steps));
    const Index count = std::min(effort_.paths, storable);
    // With no stored paths to follow, the routes must be found first.
    PathSearch search{.guided = plan_.routes, .random = 6, .patience = 4};
    if (guide_at(0) != nullptr) {
      search = {.guided = std::min<Index>(plan_.routes, 4),
                .random = 2,
                .patience = 2,
                .detours = std::min(plan_.detours, tuning::detours_per_route)};
    }
    const Index later_times = std::min(problem_.steps - 1, count / 2 / tuning::planned_block);
    Index done = 0;
    for (Index turn = 0; turn <= later_times; ++turn) {
      const Index step = turn * problem_.steps / (later_times + 1);
      const Index wanted = later_times == 0 ? count : count / 2 / (turn == 0 ? 1 : later_times);
      RandomStream random = RandomStream(task_->options.seed).fork("path starts").fork(step);
      const Course course = course_from(step, plan_.scheme);
      for (Index first = 0; first < wanted; first += paths_per_round) {
        report(static_cast<double>(done) / static_cast<double>(count));
        const Matrix states = wanted_states(*task_, step, paths_per_round, random)
                                  .topRows(std::min(paths_per_round, wanted - first));
        search.seed = random_.fork("search").fork(done).bits();
        for (Path& path : best_paths(course, guide_at(step), states, search)) {
          if (is_defined(path)) paths_.push_back(std::move(path));
        }
        done += states.rows();
      }
      if (paths_.empty())
        throw ComputationError("no path from state_box was found on which the model stays defined");
    }
  }

  /// Each path gives its cost to go, and its costate gives that at a few states nearby. Those of a
  /// path are held out together.
  ValueSamples samples_from(const Matrix& states, const Vector& values, const Matrix& costates,
                            RandomStream random) const {
    constexpr Index copies = 6;
    const Vector spreads =
        (states.rowwise() - states.colwise().mean()).colwise().norm() / std::sqrt(states.rows());
    const Vector reach = 0.1 * (spreads + widths_of(problem_.state_box) / 100);
    std::vector<Index> origins;
    for (const Index row : random.permutation(states.rows()))
      origins.insert(origins.end(), copies, row);
    Matrix shifts = random.normal_matrix(std::ssize(origins), states.cols()) * reach.asDiagonal();
    shifts(Eigen::seq(1, Eigen::last, 2), Eigen::all) =
        -shifts(Eigen::seq(0, Eigen::last, 2), Eigen::all);
    const Matrix slopes = costates(origins, Eigen::all);
    const Index training = shifts.rows() - shifts.rows() / tuning::held_out_one_in;
    return {Shards::lone(states(origins, Eigen::all) + shifts),
            values(origins) + shifts.cwiseProduct(slopes).rowwise().sum(),
            {},
            Shards::lone(slopes.topRows(training)),
            std::vector<Index>(origins.size(), 0)};
  }

  Stage stage_of(Index step, const Stage* next) {
    const Index size = task_->states();
    const Index left = problem_.steps - step;
    const Index count = std::ranges::count_if(
        paths_, [&](const Path& each) { return each.actions.cols() >= left; });
    Matrix stored(size * (1 + task_->actions()) + task_->actions(), count);
    Matrix states(count, size);
    Matrix actions(count, task_->actions());
    Matrix costates(count, size);
    Vector values(count);
    for (Index i = 0; i < count; ++i) {
      const Path& path = paths_[i];
      const Index here = path.actions.cols() - left;
      stored.col(i) << path.states.col(here), path.aims.col(here), path.gains.col(here);
      states.row(i) = path.states.col(here);
      actions.row(i) = path.actions.col(here);
      costates.row(i) = path.costates.col(here);
      values[i] = path.values[here];
    }

    const Interval times = problem_.times_of(step);
    plan_.curvatures = measure_curvatures(
        task_->backup(times, plan_.scheme, value_of(*task_, next)), {}, states, actions);

    ValueSamples samples =
        samples_from(states, values, costates, random_.fork("samples").fork(step));
    const ErrorScale error_scale(*task_, effort_, samples.values, 0);
    samples.weights = error_scale.height_weights(samples.values);
    const ValueFit fit =
        fit_value(*task_, effort_, samples, error_scale,
                  {next, problem_.steps - 1 - step, times.low}, random_.fork("fit").fork(step));
    Stage::Contents contents{.task = task_,
                             .times = times,
                             .value = fit.value,
                             .plan = plan_,
                             .coverage = Coverage::of(Shards::lone(states)),
                             .summary = {.substeps = plan_.scheme.substeps,
                                         .sweeps = fit.sweeps,
                                         .start_error = fit.quadratic_error / error_scale.spread(),
                                         .q_error = fit.error / error_scale.spread(),
                                         .v_error = fit.error / error_scale.spread()},
                             .warm_starts = fit.networks};
    return with_policy(std::move(contents), step, std::move(stored), next);
  }

  const std::shared_ptr<const Task>& task_;
  const Problem& problem_;
  const Effort& effort_;
  const Solution* guide_;
  RandomStream random_;
  LookaheadPlan plan_;
  /// By the step at which they begin.
  std::vector<Path> paths_;
};

}  // namespace

std::vector<Stage> path_pass(const std::shared_ptr<const Task>& task, const Effort& effort,
                             const Solution* guide, const RandomStream& random,
                             const PathProgress& report) {
  return PathPass(task, effort, guide, random).run(report);
}

bool has_little_noise(const Stage& first, std::uint64_t seed) {
  const Course course = planner_of(first.contents(), 0).course();
  const std::vector<Path> paths =
      best_paths(course, nullptr, test_states(course.problem(), 4, seed), {.guided = 1});
  return noise_share(noise_costs(course, paths), paths) <= tuning::tolerated_noise_share;
}

}  // namespace treeten::hjb
