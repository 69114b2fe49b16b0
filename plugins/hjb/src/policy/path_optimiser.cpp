#include "path_optimiser.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include <Eigen/Cholesky>

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"

namespace treeten::hjb {
namespace {

constexpr std::array step_shares{1.0, 0.5, 0.2, 0.05};
/// The least damping that is not none, and that at which no step is left.
constexpr double least_damping = 1e-2;
constexpr double most_damping = 1e6;
constexpr std::array gentle_dampings{0.1, 0.2, 0.3, 0.45, 0.65, 1.0};
constexpr int most_clamping_rounds = 6;
constexpr int most_shifts = 30;

/// A path on its way to a minimum.
struct Runner {
  Path path;
  /// Newton's step, which applies under the path's feedback, and the fall that it predicts.
  Matrix changes;
  double fall = 0;
  double damping = 0;
  bool is_done = false;
  /// Newton's step keeps an action at its bound. From another start it must be free to leave it,
  /// or an unstable system runs open loop for as long as the bound holds.
  Matrix tracking_gains;
  /// How far past its bound each action is pressed.
  Matrix overshoots;

  Path finished() && {
    path.gains = std::move(tracking_gains);
    if (!path.gains.allFinite()) path.gains.setZero();
    path.aims = path.actions + overshoots.array().isFinite().select(overshoots, 0).matrix();
    return std::move(path);
  }
};

/// The least of change' curvature change / 2 + slope' change within bounds. A curvature that is not
/// positive is shifted until it is, with a margin.
class BoundedStep {
 public:
  BoundedStep(const Matrix& curvature, const Vector& slope, const Vector& lows, const Vector& highs,
              const Vector& scales, double damping)
      : curvature_(curvature),
        change_(Vector::Zero(slope.size())),
        free_(((lows.array() < 0 || slope.array() < 0) && (highs.array() > 0 || slope.array() > 0))
                  .cast<double>()) {
    curvature_.diagonal() += damping * scales;
    double shift = least_damping;
    for (int attempt = 0; attempt < most_shifts && !factorise(); ++attempt, shift *= 3) {
      curvature_.diagonal() += shift * scales;
      if (factorise()) curvature_.diagonal() += shift * scales;
    }
    for (int round = 0; round < most_clamping_rounds; ++round) {
      const Vector held = change_ - free_.cwiseProduct(change_);
      const Vector wanted = held - solved(slope + curvature_ * held);
      change_ = wanted.cwiseMax(lows).cwiseMin(highs);
      if (change_ == wanted) break;
      free_ = (change_.array() == wanted.array()).select(free_, 0);
      factorise();
    }
  }

  const Vector& change() const { return change_; }
  const Matrix& curvature() const { return curvature_; }
  /// On the variables that no bound holds; zero on the others.
  Matrix solved(const Matrix& sides) const { return factors_.solve(free_.asDiagonal() * sides); }

  /// As if no bound held, where that has a least.
  Matrix solved_freely(const Matrix& sides) const {
    const Eigen::LLT<Matrix> whole(curvature_);
    return whole.info() == Eigen::Success ? whole.solve(sides) : solved(sides);
  }
  /// Each held variable's own step from its bound; zero on the others.
  Vector overshoots(const Vector& slope) const {
    return (free_.array() > 0)
        .select(0, -(slope + curvature_ * change_).cwiseQuotient(curvature_.diagonal()));
  }
  bool is_free() const { return free_.minCoeff() > 0; }

 private:
  bool factorise() {
    Matrix masked = free_.asDiagonal() * curvature_ * free_.asDiagonal();
    masked.diagonal().array() += 1 - free_.array();
    return factors_.compute(masked).info() == Eigen::Success;
  }

  Matrix curvature_;
  Vector change_;
  Vector free_;
  Eigen::LLT<Matrix> factors_;
};

/// Takes the value back over one step, and sets that step's change and feedback.
void step_back(const Course& course, Index number, const Expansion& step, LocalValue& value,
               Runner& runner) {
  Path& path = runner.path;
  const Index size = path.states.rows();
  const Index count = path.actions.rows();
  const double discount = course.step(number).discount();
  const Matrix form =
      step.hessian + discount * step.jacobian.transpose() * (value.hessian * step.jacobian);
  const auto slope = step.slope.tail(count);
  const auto curvature = form.bottomRightCorner(count, count);
  const auto mixed = form.bottomLeftCorner(count, size);
  Vector lows(count);
  Vector highs(count);
  Vector scales(count);
  Vector idle(count);
  for (Index i = 0; i < count; ++i) {
    const auto [low, high] = course.problem().action_box[i];
    lows[i] = low - path.actions(i, number);
    highs[i] = high - path.actions(i, number);
    idle[i] = std::clamp(0.0, low, high) - path.actions(i, number);
    // Where the cost is straight in an action, a damping of one lets a step cross its span.
    scales[i] = std::max(
        {std::abs(curvature(i, i)), std::abs(slope[i]) / course.spans()[i].width(), 1e-150});
  }
  const BoundedStep best(curvature, slope, lows, highs, scales, runner.damping);
  const Vector& change = best.change();
  const Matrix gain = -best.solved(mixed);
  runner.changes.col(number) = change;
  path.gains.col(number) = gain.reshaped();
  runner.tracking_gains.col(number) =
      (best.is_free() ? gain : Matrix(-best.solved_freely(mixed))).reshaped();
  const Eigen::ArrayXd overshoots = best.overshoots(slope);
  runner.overshoots.col(number) =
      ((overshoots < 0 && lows.array() == 0) || (overshoots > 0 && highs.array() == 0))
          .select(overshoots, 0);
  runner.fall = discount * runner.fall - change.dot(slope + best.curvature() * change / 2);
  path.saving = discount * path.saving + std::abs(idle.dot(slope + curvature * idle / 2));
  value.slope = step.slope.head(size) + mixed.transpose() * change;
  const Matrix hessian = form.topLeftCorner(size, size) + mixed.transpose() * gain;
  value.hessian = (hessian + hessian.transpose()) / 2;
  path.costates.col(number) = value.slope;
}

/// `visit` sees each step, with the paths' values after it.
void sweep_back(const Course& course, const std::vector<Runner*>& runners,
                const std::function<void(Index, const std::vector<LocalValue>&)>& visit = {}) {
  std::vector<const Path*> paths;
  for (Runner* runner : runners) {
    Path& path = runner->path;
    path.gains.resize(path.actions.rows() * path.states.rows(), course.steps());
    path.costates.resize(path.states.rows(), course.steps());
    runner->changes.resizeLike(path.actions);
    runner->overshoots.resizeLike(path.actions);
    runner->tracking_gains.resizeLike(path.gains);
    runner->fall = path.saving = 0;
    paths.push_back(&path);
  }
  std::vector<LocalValue> values = course.terminal_values(paths);
  for (Index number = course.steps(); number-- > 0;) {
    if (visit) visit(number, values);
    const std::vector<Expansion> steps = course.expand(number, paths, values);
    for (Index i = 0; i < std::ssize(runners); ++i)
      step_back(course, number, steps[i], values[i], *runners[i]);
  }
}

/// Takes the best of the trials, if any gains, and sets the damping by how far that one went.
void advance(Runner& runner, std::span<Path> trials) {
  Path& path = runner.path;
  const auto best = std::ranges::min_element(trials, {}, &Path::cost);
  const double gain = path.cost() - best->cost();
  const double negligible =
      tuning::path_precision * path.saving + 1e-14 * std::abs(std::min(path.cost(), best->cost()));
  if (!path.gains.allFinite()) path.gains.setZero();
  // Damping makes any step look small.
  runner.is_done = runner.damping > most_damping ||
                   (runner.fall * (1 + runner.damping) <= negligible && !(gain > negligible));
  if (!(gain > 0) || best - trials.begin() > 1) {
    runner.damping = std::max(least_damping, runner.damping * (gain > 0 ? 4 : 30));
  } else if (best == trials.begin()) {
    runner.damping = runner.damping > least_damping ? runner.damping / 6 : 0;
  }
  if (!(gain > 0)) return;
  path.states = std::move(best->states);
  path.actions = std::move(best->actions);
  path.values = std::move(best->values);
}

void iterate(const Course& course, const std::vector<Runner*>& runners) {
  sweep_back(course, runners);
  std::vector<Course::Lead> leads;
  for (const Runner* runner : runners) {
    for (const double share : step_shares)
      leads.push_back({runner->path.states.col(0), &runner->path, &runner->changes, share});
  }
  std::vector<Path> trials = course.follow(leads);
  for (std::size_t i = 0; i < runners.size(); ++i)
    advance(*runners[i], std::span(trials).subspan(i * step_shares.size(), step_shares.size()));
}

std::vector<Path> winners(const Course& course, std::vector<std::vector<Path>> groups,
                          Index patience) {
  const auto cost_of = [](const Runner& each) { return each.path.cost(); };
  std::vector<std::vector<Runner>> races(groups.size());
  for (std::size_t i = 0; i < groups.size(); ++i) {
    for (Path& path : groups[i]) races[i].push_back({std::move(path)});
  }
  for (Index iteration = 1; iteration <= tuning::most_path_iterations; ++iteration) {
    std::vector<Runner*> running;
    for (std::vector<Runner>& race : races) {
      for (Runner& runner : race) {
        if (!runner.is_done) running.push_back(&runner);
      }
    }
    if (running.empty()) break;
    iterate(course, running);
    for (std::vector<Runner>& race : races) {
      std::ranges::stable_sort(race, {}, cost_of);
      if (iteration % patience == 0) race.resize((race.size() + 1) / 2);
    }
  }
  std::vector<Path> best;
  best.reserve(races.size());
  for (std::vector<Runner>& race : races) best.push_back(std::move(race.front()).finished());
  return best;
}

}  // namespace

std::vector<Path> with_low_gains(const Course& course, const Path& path) {
  std::vector<Runner> runners;
  std::vector<Runner*> running;
  for (const double damping : gentle_dampings)
    runners.push_back({.path = path, .damping = damping});
  for (Runner& runner : runners) running.push_back(&runner);
  sweep_back(course, running);
  std::vector<Path> paths;
  for (Runner& runner : runners) paths.push_back(std::move(runner).finished());
  return paths;
}

Vector second_order_noise_costs(const Course& course, std::span<const Path> paths) {
  std::vector<Runner> runners;
  std::vector<Runner*> running;
  for (const Path& path : paths) runners.push_back({path});
  for (Runner& runner : runners) running.push_back(&runner);
  Vector costs = Vector::Zero(std::ssize(paths));
  sweep_back(course, running, [&](Index number, const std::vector<LocalValue>& later) {
    costs *= course.step(number).discount();
    for (Index i = 0; i < costs.size(); ++i)
      costs[i] += course.noise_cost(number, paths[i], later[i]);
  });
  return costs.array().isFinite().select(costs, HUGE_VAL);
}

std::vector<Path> retraced(const Course& course, const std::vector<Path>& paths) {
  std::vector<Course::Lead> leads;
  leads.reserve(paths.size());
  for (const Path& path : paths) leads.push_back({path.states.col(0), &path});
  return course.follow(leads);
}

Vector integration_errors(const Course& course, const Course& finer,
                          const std::vector<Path>& paths) {
  const std::vector<Path> rough = retraced(course, paths);
  const std::vector<Path> fine = retraced(finer, paths);
  return Vector::NullaryExpr(std::ssize(paths), [&](Index i) {
    const double change = std::abs(fine[i].cost() - rough[i].cost());
    // Where the actions save nothing, the costs that are paid on the way are all that there is.
    const double paid = std::abs(paths[i].cost() - paths[i].values.tail(1)[0]);
    const double error = change / (std::min(paths[i].saving, paid) + 0.01 * paid);
    return change == 0 ? 0 : std::isnan(error) ? HUGE_VAL : error;
  });
}

std::vector<Path> optimised(const Course& course, std::vector<std::vector<Path>> groups,
                            Index patience) {
  std::vector<Path> best = winners(course, std::move(groups), patience);
  std::vector<Index> doubted = rows_where(Eigen::ArrayX<bool>::Constant(std::ssize(best), true));
  Course finer = course;
  for (Index doubling = 0; doubling < tuning::most_doublings && !doubted.empty(); ++doubling) {
    const Course coarse = std::exchange(finer, finer.refined());
    std::vector<Path> paths;
    paths.reserve(doubted.size());
    for (const Index i : doubted) paths.push_back(best[i]);
    const Vector errors = integration_errors(coarse, finer, paths);
    std::vector<Index> kept;
    std::vector<Path> rough;
    for (const Index i : rows_where(errors.array() > tuning::path_integration_error)) {
      kept.push_back(doubted[i]);
      rough.push_back(std::move(paths[i]));
    }
    std::vector<std::vector<Path>> again;
    for (Path& path : retraced(finer, rough)) {
      if (!std::isfinite(path.cost())) path = finer.standing_at(path.states.col(0));
      again.emplace_back().push_back(std::move(path));
    }
    doubted = std::move(kept);
    rough = winners(finer, std::move(again), patience);
    for (std::size_t i = 0; i < doubted.size(); ++i) best[doubted[i]] = std::move(rough[i]);
  }
  return best;
}

}  // namespace treeten::hjb
