#include "training_states.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "../common/boxes.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/allowed_actions.hpp"
#include "../model/discrete_states.hpp"
#include "../policy/descent.hpp"

namespace treeten::hjb {
namespace {

auto every(Index period, Index first) { return Eigen::seq(first, Eigen::last, period); }

/// Every other action is moved by up to the actions' spread, since the next policy will differ from
/// this one. With many states, noise averages out and does not spread the samples that way.
Matrix perturbed(Matrix actions, RandomStream random) {
  const Vector spreads =
      (actions.rowwise() - actions.colwise().mean()).colwise().norm() / std::sqrt(actions.rows());
  const Index count = actions.rows() / 2;
  const Vector sizes = random.uniform_matrix(count, 1, 0, 1);
  actions(every(2, 1), Eigen::all) +=
      sizes.asDiagonal() * random.normal_matrix(count, actions.cols()) * spreads.asDiagonal();
  return actions;
}

/// Where states go without noise. A row is infinite where finer substeps disagree, as near a pole.
Matrix reliable_ends(const Integrator& integrator, const MatrixView& states,
                     const MatrixView& actions) {
  const Integrator finer = integrator.with(integrator.scheme().doubled());
  const Box& box = integrator.problem().state_box;
  Matrix ends(states.rows(), states.cols());
  fill_rows(integrator.problem(), {ends}, [&](Range rows) {
    const auto under = [&](const Integrator& each) {
      return each.advance(rows_in(states, rows), rows_in(actions, rows), Matrix(rows.size, 0));
    };
    const Paths fine = under(finer);
    Matrix gaps = under(integrator).states - fine.states;
    shorten(integrator.problem(), gaps);
    Eigen::ArrayX<bool> holds = fine.costs.array().isFinite() && fine.survivals.array() > 0;
    for (Index i = 0; i < gaps.cols(); ++i)
      holds = holds && gaps.col(i).array().abs() <= tuning::explorer_error * box[i].width();
    rows_in(ends, rows) = holds.replicate(1, gaps.cols()).select(fine.states, HUGE_VAL);
  });
  return ends;
}

/// The least value within the box that a descent finds.
Vector lowest_near(const ValueFunction& value, const Box& box, Vector state) {
  Vector lows = state;
  Vector highs = state;
  for (Index i = 0; i < state.size(); ++i) {
    lows[i] = std::min(state[i], box[i].low);
    highs[i] = std::max(state[i], box[i].high);
  }
  const DescentFrame frame{highs - lows, (highs - lows).cwiseAbs2()};
  // A descent ends when it gains little against its own fall, so several follow each other.
  for (int restart = 0; restart < 4; ++restart) {
    Descent descent(frame, state, lows, highs);
    Matrix slope;
    for (Index round = 0; round < 2 * tuning::most_descent_rounds; ++round) {
      const double height = value.evaluate(descent.trial().transpose(), &slope)[0];
      if (!descent.advance(height, slope.row(0))) break;
    }
    descent.settle();
    state = descent.trial();
  }
  return state;
}

}  // namespace

Paths moved(const Integrator& integrator, const MatrixView& states, const MatrixView& actions,
            RandomStream random) {
  const Problem& problem = integrator.problem();
  const Interval times = integrator.times();
  Paths paths = random_paths(integrator, states, actions, random.fork("noise"));
  const Vector reach = box_reach(problem.state_box, paths.states);
  for (Index row = 0; row < states.rows(); ++row) {
    double& survival = paths.survivals[row];
    const bool fails = !std::isfinite(paths.costs[row]) || reach[row] > tuning::furthest_reach;
    const bool ends = survival < 1 && random.uniform() > survival;
    survival = ends ? 0 : 1;
    if (fails || ends) paths.states.row(row) = box_states(problem.state_box, 1, random);
    if (fails) paths.costs[row] = HUGE_VAL;
  }
  paths.states = kept_live(problem, times.high, std::move(paths.states), random.fork("live"));
  return paths;
}

Matrix wanted_states(const Task& task, Index step, Index count, RandomStream& random) {
  const Problem& problem = *task.problem;
  Matrix states = box_states(problem.state_box, count, random);
  if (count > 1 && task.options.sampler) {
    const Matrix own = task.options.sampler(problem.time_of(step), count / 2, random);
    treeten::detail::require(
        own.rows() == count / 2 && own.cols() == states.cols() && own.allFinite(),
        "the sampler gave {} x {} numbers; it must give {} x {} finite ones", own.rows(),
        own.cols(), count / 2, states.cols());
    states(every(2, 1), Eigen::all) = own;
  }
  if (step > 0 || !problem.has_starts()) return states;
  // The fit must also know the starts' surroundings.
  const Matrix starts = drawn_starts(problem, count, random);
  const Vector shares = random.uniform_matrix(count, 1, 0, 1.25).cwiseMin(1).array().pow(8);
  return starts + shares.asDiagonal() * (states - starts);
}

Matrix path_states(const Matrix& training) {
  std::vector<Index> rows;
  for (Index row = 0; row < training.rows(); ++row) {
    if (row % box_row_period != 0 && !is_explorer(row)) rows.push_back(row);
  }
  return training(rows, Eigen::all);
}

void send_explorers(Matrix& training, const Backup& backup, Index most_steps, RandomStream random) {
  std::vector<Index> rows;
  for (Index row = 0; row < training.rows(); ++row) {
    if (is_explorer(row)) rows.push_back(row);
  }
  Matrix actions(training.rows(), std::ssize(backup.spans()));
  // With no horizon, what lies past the samples' edge has time to spoil the value within. The ends
  // of the spans find that edge, so half of the actions are at one.
  const double overshoot = backup.problem().has_horizon() ? 1 : 2;
  actions(rows, Eigen::all) =
      into_box(random.uniform_matrix(std::ssize(rows), actions.cols(), -overshoot, overshoot)
                   .cwiseMax(-1)
                   .cwiseMin(1),
               backup.spans());
  const Box& box = backup.problem().state_box;
  const Vector limits = tuning::explorer_reach * box_reach(box, training).cwiseMax(1);
  // Short ways and long ones are as likely.
  const Vector lengths = Eigen::pow(static_cast<double>(most_steps + 1),
                                    random.uniform_matrix(training.rows(), 1, 0, 1).array());
  for (Index step = 1; step <= most_steps && !rows.empty(); ++step) {
    const Matrix states = training(rows, Eigen::all);
    const Matrix ends =
        reliable_ends(backup.integrator(), states,
                      nearest_allowed(backup.problem(), backup.integrator().times().low, states,
                                      actions(rows, Eigen::all)));
    const Vector reach = box_reach(box, ends);
    std::vector<Index> going;
    for (Index i = 0; i < reach.size(); ++i) {
      if (!(reach[i] <= limits[rows[i]])) continue;
      training.row(rows[i]) = ends.row(i);
      if (lengths[rows[i]] >= static_cast<double>(step + 1)) going.push_back(rows[i]);
    }
    rows = std::move(going);
  }
}

Matrix guessed_states(const Task& task, Index step, const StepPolicy& policy,
                      const Integrator& integrator, Index count, RandomStream random) {
  const Index each = (count + box_row_period - 1) / box_row_period;
  Matrix generation = wanted_states(task, step, each, random);
  generation =
      kept_live(integrator.problem(), integrator.times().low, std::move(generation), random);
  Matrix training(each * box_row_period, generation.cols());
  for (Index age = 0; age < box_row_period; ++age) {
    if (age > 0)
      generation =
          moved(integrator, generation, policy.actions(generation), random.fork(age)).states;
    training(every(box_row_period, age), Eigen::all) = generation;
  }
  return training.topRows(count);
}

Rollouts::Rollouts(const std::vector<Stage>& stages, Index samples, double scale,
                   const RandomStream& random, const Quadratic* equilibrium)
    : task_(stages.front().contents().task), problem_(task_->problem) {
  const Task& task = *stages.front().contents().task;
  const Index steps = std::ssize(stages);
  const Index storable = tuning::most_stored_numbers / (steps * (task.states() + task.actions()));
  const Index wanted =
      problem_->has_horizon()
          ? samples / 2
          : std::max<Index>(128, samples / std::min(steps, tuning::states_per_rollout));
  const Index count = std::clamp<Index>(storable, std::min<Index>(64, wanted), wanted);
  for (const Stage& stage : std::span(stages).first(steps - 1))
    integrators_.push_back(stage.contents().integrator());
  Visit first;
  Matrix ends;
  if (equilibrium != nullptr) {
    home_ = equilibrium->centre.transpose();
    homing_share_ = tuning::homing_share;
    resting_height_ = 0;
  } else if (!problem_->has_horizon()) {
    follow(stages, std::min(count / 2, tuning::trial_paths), scale, random.fork("trial"),
           [&](Index step, Visit visit) {
             ends = visit.states;
             if (step == 0) first = std::move(visit);
           });
    find_home(stages.front().contents(), first, ends);
  }
  lay_paths(stages, count, scale, random);
  if (!problem_->has_horizon()) pool_parents(random.fork("pool"));
}

void Rollouts::lay_paths(const std::vector<Stage>& stages, Index count, double scale,
                         const RandomStream& random) {
  const std::vector<Range> shards = shard_ranges(count, std::ssize(problem_->state_box), 1);
  parents_.resize(integrators_.size());
  visited_ = Shards(std::ssize(shards) * std::ssize(parents_));
  for (const Range shard : shards) {
    follow(stages, shard.size, scale, for_shard(random, shard),
           [&](Index step, const Visit& visit) {
             for (Index row = 0; row < shard.size; ++row)
               parents_[step].push_back(visited_.rows() + row);
             visited_.append(side_by_side(visit.states, visit.actions));
           });
  }
}

void Rollouts::find_home(const Stage::Contents& stage, const Visit& first, const Matrix& ends) {
  // Paths that end do so where the value is low, but do not stay there.
  if (problem_->model->has_stop() || problem_->model->has_exercise() ||
      has_discrete_states(*problem_))
    return;
  Matrix states(2 * ends.rows(), ends.cols());
  states << first.states, ends;
  Index lowest = 0;
  const Vector values = (*stage.value)(states);
  values.minCoeff(&lowest);
  home_ = folded(
      *problem_,
      lowest_near(*stage.value, problem_->state_box, states.row(lowest).transpose()).transpose());
  const Backup backup = stage.task->backup(stage.times, stage.plan.scheme, stage.value);
  // How far a step without noise goes, in widths of the box.
  const auto strides = [&](const Matrix& from, const Matrix& actions) -> Vector {
    Matrix moves = backup.integrator().advance(from, actions, from.leftCols(0)).states - from;
    shorten(*problem_, moves);
    for (Index i = 0; i < moves.cols(); ++i) moves.col(i) /= problem_->state_box[i].width();
    return moves.rowwise().norm();
  };
  const Matrix action = stage.policy->actions(home_);
  const double usual = quantile(strides(first.states, first.actions), 0.5);
  const double lift =
      backup.values(home_, action, noise_rule(backup.integrator(), tuning::judging_pairs))[0] -
      backup.values(home_, action)[0];
  if (!(strides(home_, action)[0] <= tuning::local_depth * usual) || !std::isfinite(lift)) return;
  resting_height_ = 2 * tuning::least_round * std::abs(lift);
  const double spread = quantile(values.head(ends.rows()), 0.5) - (*stage.value)(home_)[0];
  // Noise leaves no fine scales.
  if (resting_height_ < tuning::local_depth * spread) homing_share_ = tuning::homing_share;
}

void Rollouts::pool_parents(RandomStream random) {
  parents_ = {random.permutation(visited_.rows())};
}

Matrix Rollouts::starts(Index step, Index count, RandomStream& random) const {
  Matrix states = wanted_states(*task_, problem_->has_horizon() ? step : 0, count, random);
  for (auto state : states.rowwise()) {
    if (homing_share_ > 0 && random.uniform() < homing_share_)
      state = home_ + std::pow(tuning::closest_homing, random.uniform()) * (state - home_);
  }
  return states;
}

void Rollouts::follow(const std::vector<Stage>& stages, Index count, double scale,
                      const RandomStream& random, const Visitor& visitor) const {
  const auto steps = static_cast<double>(stages.size());
  RandomStream draws = random.fork("box");
  // Paths of every age matter, so each has a lifetime of its own, and some are never cut short.
  const Vector lifetimes = Eigen::pow(steps, draws.uniform_matrix(count, 1, 0, 1.5).array()) + 1;
  Matrix states = starts(0, count, draws);
  Vector overruns = Vector::Zero(count);
  for (Index step = 0; step + 1 < std::ssize(stages); ++step) {
    const Stage::Contents& stage = stages[step].contents();
    states =
        kept_live(*problem_, stage.times.low, std::move(states), random.fork("live").fork(step));
    Matrix actions = stage.policy->actions(states);
    const Integrator& integrator = integrators_[step];
    Paths paths = moved(integrator, states, actions, random.fork(step));
    overruns += paths.costs - (*stage.value)(states) +
                integrator.discount() * paths.survivals.cwiseProduct(
                                            (*stages[step + 1].contents().value)(paths.states));
    visitor(step, {std::exchange(states, std::move(paths.states)), std::move(actions)});
    for (Index row = 0; row < count; ++row) {
      const bool is_old = lifetimes[row] < steps && draws.uniform(0, lifetimes[row]) < 1;
      if (!is_old && paths.survivals[row] > 0 && overruns[row] <= tuning::failed_overrun * scale)
        continue;
      states.row(row) = starts(step + 1, 1, draws);
      overruns[row] = 0;
    }
  }
}

Matrix Rollouts::at(Index step, Range rows, RandomStream random) const {
  const bool is_pooled = !problem_->has_horizon();
  if (step == 0 && !is_pooled) return starts(step, rows.size, random);
  const Index earlier = is_pooled ? 0 : step - 1;
  const std::vector<Index>& parents = parents_[earlier];
  const Index first =
      is_pooled ? random.below(std::ssize(parents)) : rows.begin - rows.begin / box_row_period;
  std::vector<Index> places;
  std::vector<Index> origins;
  for (Index row = 0; row < rows.size; ++row) {
    if (row % box_row_period == 0) continue;
    // Three paths serve four rows. Those with one parent lie together, so that no held-out row has
    // a sibling among the others.
    const std::size_t place = first + places.size();
    origins.push_back(parents[(is_pooled ? place : place * 3 / 4) % parents.size()]);
    places.push_back(row);
  }
  const Matrix visits = visited_.gathered(origins);
  const Index size = std::ssize(problem_->state_box);
  Matrix training(rows.size, size);
  training(every(box_row_period, 0), Eigen::all) =
      starts(step, rows.size - std::ssize(places), random);
  const Integrator& integrator = integrators_[earlier];
  const auto states = visits.leftCols(size);
  Matrix actions = visits.rightCols(visits.cols() - size);
  // With no horizon, each round samples its own policy.
  if (!is_pooled)
    actions = nearest_allowed(*problem_, integrator.times().low, states,
                              perturbed(std::move(actions), random.fork("perturbations")));
  training(places, Eigen::all) = moved(integrator, states, actions, random.fork("move")).states;
  return training;
}

}  // namespace treeten::hjb
