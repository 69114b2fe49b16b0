#include "planner.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "../common/boxes.hpp"
#include "../common/shards.hpp"
#include "../common/statistics.hpp"
#include "../model/allowed_actions.hpp"
#include "../model/discrete_states.hpp"

namespace treeten::hjb {
namespace {

/// Random actions are sums of so many slow waves, and range in size down to this share of a span.
constexpr Index random_waves = 4;
constexpr double least_random_size = 0.03;

Path stored_path(const Course& course, const Waypoints* waypoints, Index number) {
  const Index size = std::ssize(course.problem().state_box);
  const Index count = std::ssize(course.spans());
  Matrix all(waypoints->paths.rows(), course.steps());
  for (auto column : all.colwise()) {
    column = waypoints->paths.col(number);
    waypoints = waypoints->next.get();
  }
  return {all.topRows(size), all.middleRows(size, count), all.bottomRows(size * count)};
}

/// The stored paths that pass closest to a state, in the spreads of all that pass.
std::vector<Index> nearest_paths(const Problem& problem, const Matrix& passing,
                                 const Vector& state) {
  Matrix offsets = passing.rowwise() - state.transpose();
  shorten(problem, offsets);
  const Vector spreads = (passing.colwise().maxCoeff() - passing.colwise().minCoeff()).transpose() +
                         widths_of(problem.state_box) / 100;
  const Vector distances = offsets.cwiseAbs2() * spreads.cwiseAbs2().cwiseInverse();
  std::vector<Index> order(distances.size());
  std::iota(order.begin(), order.end(), 0);
  const auto end = order.begin() + std::min(tuning::tracked_paths, distances.size());
  std::ranges::partial_sort(order, end, {}, [&](Index i) { return std::pair(distances[i], i); });
  return {order.begin(), end};
}

/// The actions of the greedy policies, with a block of columns per step. Each start has a row, and
/// then one for each detour. A detour opens with the actions of an unrelated path, which have the
/// right size to put the greedy policy on another route.
Matrix greedy_actions(const Course& course, const Waypoints* waypoints, const Matrix& starts,
                      Index detours) {
  const Index count = std::ssize(course.spans());
  const Index stored = waypoints->paths.cols();
  Matrix states = starts.transpose().replicate(1 + detours, 1);
  states = states.reshaped(starts.cols(), states.size() / starts.cols()).transpose().eval();
  Matrix all(states.rows(), count * course.steps());
  for (Index step = 0; step < course.steps(); ++step, waypoints = waypoints->next.get()) {
    Matrix actions = waypoints->greedy->actions(states);
    if (tuning::steps_per_opening_step * step < course.steps()) {
      // The last paths began last, so they have not come to rest.
      const Matrix openings =
          course.allowed(waypoints->paths.block(starts.cols(), stored - detours, count, detours));
      for (Index row = 0; row < states.rows(); row += 1 + detours)
        actions.middleRows(row + 1, detours) = openings.transpose();
    }
    all.middleCols(step * count, count) = actions;
    const Matrix ends = course.step(step).advance(states, actions, states.leftCols(0)).states;
    states = ends.array().isFinite().select(ends, states);
  }
  return all;
}

Matrix random_actions(const Course& course, RandomStream& random) {
  const Eigen::RowVectorXd phases = Vector::LinSpaced(course.steps(), 0, std::numbers::pi);
  const Matrix waves =
      (Vector::LinSpaced(random_waves, 0, random_waves - 1) * phases).array().cos();
  const double size = std::pow(least_random_size, random.uniform()) / random_waves;
  return size * widths_of(course.spans()).asDiagonal() *
         random.normal_matrix(std::ssize(course.spans()), random_waves) * waves;
}

/// A path through the middle of the others meets few bounds, so its feedback holds far out.
std::vector<Path> central_paths(const Course& course, const Waypoints* waypoints,
                                const Matrix& passing) {
  const Problem& problem = course.problem();
  if (passing.rows() > 0) {
    const Index number = nearest_paths(problem, passing, passing.colwise().mean()).front();
    // A stored path lacks its last state.
    return with_low_gains(course,
                          retraced(course, {stored_path(course, waypoints, number)}).front());
  }
  const Vector centre =
      into_box(Matrix::Zero(1, std::ssize(problem.state_box)), problem.state_box).row(0);
  return with_low_gains(course, optimised(course, {{course.standing_at(centre)}}, 1).front());
}

/// The greedy path from a state, and then the cheapest of its detours.
std::vector<Path> greedy_paths(const Course& course, const Path& standing,
                               const MatrixView& actions) {
  std::vector<Path> guides(actions.rows(), standing);
  std::vector<Course::Lead> leads;
  for (Index row = 0; row < actions.rows(); ++row) {
    guides[row].actions.reshaped() = actions.row(row);
    leads.push_back({standing.states.col(0), &guides[row]});
  }
  if (guides.size() < 2) return guides;
  std::vector<Path> paths = course.follow(leads);
  std::ranges::stable_sort(paths.begin() + 1, paths.end(), {}, &Path::cost);
  paths.resize(1 + (actions.rows() - 1) / tuning::detours_per_route);
  return paths;
}

/// Where the search from one state begins.
std::vector<Path> first_paths(const Course& course, const Waypoints* waypoints,
                              const Matrix& passing, const Vector& state, const MatrixView& greedy,
                              const std::vector<Path>& central, const PathSearch& search,
                              RandomStream random) {
  const Path standing = course.standing_at(state);
  std::vector<Path> guides = greedy_paths(course, standing, greedy);
  guides.insert(guides.begin(), standing);
  const Index first_stored = std::ssize(guides);
  guides.insert(guides.end(), central.begin(), central.end());
  if (passing.rows() > 0) {
    for (const Index number : nearest_paths(course.problem(), passing, state))
      guides.push_back(stored_path(course, waypoints, number));
  }
  std::vector<Course::Lead> leads;
  leads.reserve(guides.size() + search.random);
  for (const Path& guide : guides) leads.push_back({state, &guide});
  // An unstable system needs a stored path's feedback to bear random actions.
  std::vector<Matrix> changes(search.random);
  for (Index i = 0; i < search.random; ++i) {
    const Index stored = std::ssize(guides) - first_stored;
    const Index guide = stored > 0 && i % 2 == 0 ? first_stored + random.below(stored) : 0;
    leads.push_back({state, &guides[guide], &(changes[i] = random_actions(course, random))});
  }
  std::vector<Path> paths = course.follow(leads);
  const auto last_guided = paths.end() - search.random;
  // A stored path's feedback makes it look cheap before any is optimised, whatever its route. So
  // those compete only with each other.
  std::ranges::stable_sort(paths.begin() + first_stored, last_guided, {}, &Path::cost);
  paths.erase(
      paths.begin() + std::min(std::max(search.guided, first_stored + 1), std::ssize(guides)),
      last_guided);
  std::erase_if(paths, [](const Path& path) { return !std::isfinite(path.cost()); });
  if (paths.empty() || search.random > 0) paths.push_back(standing);
  return paths;
}

/// Gives `visit` each part of a path with its place in a row, and returns the row's length.
template <typename Visit>
Index for_parts(Path& path, const Visit& visit) {
  Index first = 0;
  for (const auto& [data, size] : {std::pair{path.states.data(), path.states.size()},
                                   {path.actions.data(), path.actions.size()},
                                   {path.aims.data(), path.aims.size()},
                                   {path.gains.data(), path.gains.size()},
                                   {path.values.data(), path.values.size()},
                                   {path.costates.data(), path.costates.size()},
                                   {&path.saving, Index{1}}}) {
    visit(Eigen::Map<Eigen::RowVectorXd>(data, size), first);
    first += size;
  }
  return first;
}

}  // namespace

bool can_plan(const Problem& problem) {
  return problem.has_horizon() && problem.shocks.empty() && jump_kinds(problem) == 0 &&
         !problem.model->has_stop() && !has_moving_limits(problem) &&
         !has_discrete_actions(problem) && !has_discrete_states(problem);
}

bool affords_plans(const Problem& problem) {
  return can_plan(problem) && problem.steps <= tuning::most_planned_steps &&
         std::ssize(problem.state_box) + std::ssize(problem.action_box) <=
             tuning::most_planned_variables;
}

Index more_detours(const LookaheadPlan& plan) {
  return std::clamp(2 * plan.detours, tuning::first_detours, 8 * tuning::first_detours);
}

std::vector<Path> best_paths(const Course& course, const Waypoints* waypoints,
                             const MatrixView& states, const PathSearch& search) {
  const Problem& problem = course.problem();
  const Matrix starts = folded(problem, states);
  const Index size = starts.cols();
  Path blank = course.standing_at(Vector::Zero(size));
  blank.gains.resize(blank.actions.rows() * size, course.steps());
  blank.costates.resize(size, course.steps());
  blank.aims = blank.actions;
  const Matrix passing =
      waypoints != nullptr ? Matrix(waypoints->paths.topRows(size).transpose()) : Matrix();
  const Index detours = std::min(search.detours, passing.rows());
  const Index each = waypoints != nullptr ? 1 + detours : 0;
  const Matrix greedy = each > 0 ? greedy_actions(course, waypoints, starts, detours) : Matrix();
  const std::vector<Path> central = central_paths(course, waypoints, passing);

  // As rows, the paths can pass between ranks.
  Vector costs(starts.rows());
  Matrix rows(starts.rows(), for_parts(blank, [](auto&&, Index) {}));
  const Index block = std::max(tuning::planned_block, problem.model->wanted_rows() / 64);
  fill_blocks({costs, rows}, block, [&](Range own) {
    std::vector<std::vector<Path>> groups;
    for (Index row = own.begin; row < own.end(); ++row) {
      groups.push_back(first_paths(course, waypoints, passing, starts.row(row),
                                   greedy.middleRows(row * each, each), central, search,
                                   RandomStream(search.seed).fork(row)));
    }
    Index row = own.begin;
    for (Path& path : optimised(course, std::move(groups), search.patience)) {
      for_parts(path, [&](const auto& part, Index first) {
        rows.row(row).segment(first, part.size()) = part;
      });
      costs[row++] = path.cost();
    }
  });
  std::vector<Path> paths(starts.rows(), blank);
  for (Index row = 0; row < starts.rows(); ++row)
    for_parts(paths[row],
              [&](auto part, Index first) { part = rows.row(row).segment(first, part.size()); });
  return paths;
}

Vector noise_costs(const Course& course, const std::vector<Path>& paths) {
  Vector costs = Vector::Zero(std::ssize(paths));
  if (!is_random(course.problem())) return costs;
  fill_blocks({costs}, tuning::planned_block, [&](Range own) {
    rows_in(costs, own) =
        second_order_noise_costs(course, std::span(paths).subspan(own.begin, own.size));
  });
  return costs;
}

double noise_share(const Vector& costs, const std::vector<Path>& paths) {
  double savings = 0;
  for (const Path& path : paths) savings += path.saving;
  return costs.any() ? costs.cwiseAbs().sum() / savings : 0;
}

Planner::Planner(std::shared_ptr<const Task> task, Interval times, Index next_step,
                 LookaheadPlan plan, std::shared_ptr<const Waypoints> waypoints)
    : task_(std::move(task)),
      times_(times),
      next_step_(next_step),
      plan_(std::move(plan)),
      waypoints_(std::move(waypoints)) {}

Course Planner::course() const {
  return {task_->problem, task_->spans, plan_.scheme, times_, next_step_};
}

std::vector<Path> Planner::paths_from(const MatrixView& states) const {
  return best_paths(
      course(), waypoints_.get(), states,
      {.guided = plan_.routes, .patience = tuning::query_patience, .detours = plan_.detours});
}

std::vector<Range> Planner::batches(Index rows) const {
  return shard_ranges(rows, tuning::planning_work * task_->states() * task_->actions(), 1);
}

Decision Planner::plan(const MatrixView& states, bool prices_noise) const {
  Decision best{Vector(states.rows()), Matrix(states.rows(), task_->actions())};
  for (const Range rows : batches(states.rows())) {
    const std::vector<Path> paths = paths_from(rows_in(states, rows));
    for (Index i = 0; i < rows.size; ++i) {
      best.values[rows.begin + i] = paths[i].cost();
      best.actions.row(rows.begin + i) = paths[i].actions.col(0);
    }
    if (prices_noise) rows_in(best.values, rows) += noise_costs(course(), paths);
  }
  return best;
}

Vector Planner::q(const MatrixView& states, const MatrixView& actions) const {
  const Problem& problem = *task_->problem;
  const Integrator integrator(task_->problem, times_, plan_.scheme.doubled());
  const Paths ends = integrator.advance(states, actions, states.leftCols(0));
  Vector values = ends.costs + 0 * ends.states.rowwise().sum();
  const std::vector<Index> defined = finite_rows(values);
  const Course whole = course();
  for (const Range batch : batches(std::ssize(defined))) {
    const std::vector<Index> rows(defined.begin() + batch.begin, defined.begin() + batch.end());
    const Matrix reached = ends.states(rows, Eigen::all);
    std::vector<Path> paths;
    if (waypoints_->next) {
      paths = Planner(task_, problem.times_of(next_step_), next_step_ + 1, plan_, waypoints_->next)
                  .paths_from(reached);
    } else {
      const Vector costs = (*terminal_value(task_->problem))(reached);
      for (Index i = 0; i < batch.size; ++i)
        paths.push_back(
            {reached.row(i).transpose(), Matrix(actions.cols(), 0), {}, costs.segment(i, 1)});
    }
    for (Index i = 0; i < batch.size; ++i) {
      Path& path = paths[i];
      values[rows[i]] += integrator.discount() * path.cost();
      path.states = side_by_side(states.row(rows[i]).transpose(), path.states);
      path.actions = side_by_side(actions.row(rows[i]).transpose(), path.actions);
    }
    values(rows) += noise_costs(whole, paths);
  }
  return values.array().isFinite().select(values, HUGE_VAL);
}

Matrix Planner::value_gradient(const MatrixView& states, const MatrixView& /*actions*/) const {
  Matrix slopes(states.rows(), states.cols());
  Index row = 0;
  for (const Path& path : paths_from(states)) slopes.row(row++) = path.costates.col(0);
  return slopes;
}

Stage with_policy(Stage::Contents contents, Index step, Matrix paths, const Stage* next) {
  const Task& task = *contents.task;
  contents.policy = lookahead_policy(
      contents, task.problem->has_horizon() ? value_of(task, next) : contents.value);
  contents.waypoints = nullptr;
  if (paths.cols() > 0) {
    contents.waypoints = std::make_shared<const Waypoints>(Waypoints{
        std::move(paths), contents.policy, next != nullptr ? next->contents().waypoints : nullptr});
    contents.policy = std::make_shared<Planner>(planner_of(contents, step));
  }
  return Stage(std::move(contents));
}

Planner planner_of(const Stage::Contents& stage, Index step) {
  return {stage.task, stage.times, step + 1, stage.plan, stage.waypoints};
}

}  // namespace treeten::hjb
