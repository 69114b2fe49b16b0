#include "treeten/hjb/simulation.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/support/memory.hpp"

#include "../common/boxes.hpp"
#include "../common/heartbeat.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/names.hpp"
#include "fading.hpp"
#include "trajectories.hpp"

namespace treeten::hjb {
namespace {

constexpr Index entries_per_chunk = Index{1} << 19;

/// Running means and variances per state.
class Tally {
 public:
  explicit Tally(Index states)
      : counts_(Vector::Zero(states)), means_(counts_), squares_(counts_) {}

  void add(Index state, double sample) {
    const double deviation = sample - means_[state];
    means_[state] += deviation / ++counts_[state];
    squares_[state] += deviation * (sample - means_[state]);
  }

  Estimates estimates() const {
    const auto is_defined = means_.array().isFinite();
    const Vector errors =
        (squares_.array() / (counts_.array() * (counts_.array() - 1).max(1))).sqrt();
    return {is_defined.select(means_, HUGE_VAL), is_defined.select(errors, 0)};
  }

 private:
  Vector counts_;
  Vector means_;
  Vector squares_;
};

/// Antithetic pairs of paths, or single ones without noise. A path's weight falls with the discount
/// and with its chance of having ended.
class WeightedPaths {
 public:
  WeightedPaths(const Matrix& starts, Index sides, Control control)
      : control_(control),
        states_(sides, starts),
        weights_(Eigen::ArrayXXd::Ones(starts.rows(), sides)),
        costs_(Vector::Zero(starts.rows())) {}

  const Vector& costs() const { return costs_; }
  void forget_costs() { costs_ = costs_.array().isFinite().select(0, costs_); }
  bool have_ended() const { return (weights_ == 0).all(); }

  /// Returns the mean size of the step's cost.
  double take_step(const Stage::Contents& stage, const RandomStream& noise) {
    const Integrator integrator = stage.checking_integrator();
    const std::vector<Index> rows = rows_where((weights_ > 0).rowwise().any());
    // A path that has ended keeps its row while its partner goes on, from the partner's state.
    for (Index side = 0; side < weights_.cols(); ++side) {
      const std::vector<Index> ended = rows_where(weights_.col(side) == 0);
      states_[side](ended, Eigen::all) =
          states_[weights_.cols() - 1 - side](ended, Eigen::all).eval();
    }
    double paid = 0;
    for (Index side = 0; side < weights_.cols(); ++side) {
      const Matrix states = states_[side](rows, Eigen::all);
      const Paths moved = (control_ == Control::idle ? random_paths : defined_paths)(
          integrator, states, actions_under(control_, stage, states), noise, side == 0 ? 1 : -1);
      paid += pay(side, rows, moved.costs);
      states_[side](rows, Eigen::all) = moved.states;
      const Eigen::ArrayXd weights =
          integrator.discount() * weights_(rows, side) * moved.survivals.array();
      weights_(rows, side) =
          (moved.costs.array().isFinite() && moved.survivals.array() > least_survival)
              .select(weights, 0);
    }
    return paid;
  }

  /// The mean size of a function of the states, which is added to the costs if `pays`.
  template <typename Function>
  double weigh(const Function& f, bool pays) {
    const Vector before = costs_;
    double size = 0;
    for (Index side = 0; side < weights_.cols(); ++side) {
      const std::vector<Index> rows = rows_where(weights_.col(side) > 0);
      size += pay(side, rows, f(states_[side](rows, Eigen::all)));
    }
    if (!pays) costs_ = before;
    return size;
  }

 private:
  static constexpr double least_survival = 1e-12;

  double pay(Index side, const std::vector<Index>& rows, const Vector& amounts) {
    const Eigen::ArrayXd weights = weights_(rows, side) / static_cast<double>(weights_.cols());
    const Eigen::ArrayXd shares = (weights > 0).select(weights * amounts.array(), 0);
    costs_(rows) += shares.matrix();
    return shares.isFinite().select(shares.abs(), 0).sum() / static_cast<double>(costs_.size());
  }

  Control control_;
  std::vector<Matrix> states_;
  Eigen::ArrayXXd weights_;
  Vector costs_;
};

/// Returns the steps taken, or nothing if the paths are still paying. `report` gets the share done.
std::optional<Index> finish(WeightedPaths& paths, const Solution& solution,
                            const FollowOptions& options, const RandomStream& noise,
                            const std::function<void(double)>& report) {
  const Problem& problem = solution.problem();
  const Stage::Contents& last = solution.stages().back().contents();
  if (problem.has_horizon()) {
    for (Index step = options.first_step; step < problem.steps && !paths.have_ended(); ++step) {
      report(static_cast<double>(step) / static_cast<double>(problem.steps));
      paths.take_step(solution.stages()[step].contents(), noise.fork(step));
    }
    paths.weigh(
        [&](const Matrix& x) {
          return options.control == Control::idle ? (*value_of(*last.task, nullptr))(x)
                                                  : terminal_costs(problem, x);
        },
        true);
    return problem.steps;
  }
  if (const Index mixing = last.plan.mixing_steps; problem.average) {
    for (Index step = 0; step < 2 * mixing; ++step) {
      report(static_cast<double>(step) / static_cast<double>(2 * mixing));
      if (step == mixing) paths.forget_costs();
      paths.take_step(last, noise.fork(step));
    }
    return 2 * mixing;
  }
  Fading fading(last, options.remainder);
  for (Index step = 0; step < options.most_steps; ++step) {
    report(static_cast<double>(step) / static_cast<double>(step + tuning::most_rollout_steps));
    const double paid = paths.take_step(last, noise.fork(step));
    fading.add(paid, paths.weigh(*last.value, false));
    if (fading.owes_little()) paths.weigh(*last.value, true);
    if (fading.is_over() || paths.have_ended()) return step + 1;
  }
  return std::nullopt;
}

void validate(const Problem& problem, const SimulationOptions& options) {
  constexpr Index max_paths = 1'000'000'000;
  treeten::detail::require(options.paths >= 1 && options.paths <= max_paths,
                           "paths is {}; it must be from 1 to {}", options.paths, max_paths);
  treeten::detail::require(options.first_step >= 0 && options.first_step < problem.steps,
                           "first_step is {}; it must be from 0 to {}", options.first_step,
                           problem.steps - 1);
}

Names path_columns(const Model& model) {
  Names columns = variable_names(model);
  const auto unused = [&](std::string name) {
    while (std::ranges::find(columns, name) != columns.end()) name += '_';
    return name;
  };
  columns.insert(columns.begin(), {unused("path"), unused("time")});
  columns.push_back(unused("cost"));
  return columns;
}

}  // namespace

MeanCosts mean_costs(const Solution& solution, const MatrixView& states,
                     const SimulationOptions& simulation, const FollowOptions& options) {
  const bool is_noisy = is_random(solution.problem());
  const Index total =
      states.rows() * (is_noisy ? std::max<Index>(2, (simulation.paths + 1) / 2) : 1);
  const Index chunk = std::max<Index>(256, entries_per_chunk / states.cols());
  const RandomStream random = RandomStream(simulation.seed).fork("simulation");
  Tally tally(states.rows());
  Index most_steps = 0;
  for (Index first = 0; first < total; first += chunk) {
    std::vector<Index> origins(std::min(chunk, total - first));
    for (Index i = 0; i < std::ssize(origins); ++i) origins[i] = (first + i) % states.rows();
    WeightedPaths paths(states(origins, Eigen::all), is_noisy ? 2 : 1, options.control);
    const std::optional<Index> steps =
        finish(paths, solution, options, random.fork(first), [&](double share) {
          const double done =
              static_cast<double>(first) + share * static_cast<double>(origins.size());
          treeten::detail::report(simulation.progress, done / static_cast<double>(total),
                                  "simulating");
        });
    most_steps = std::max(most_steps, steps.value_or(options.most_steps));
    for (Index i = 0; i < std::ssize(origins); ++i)
      tally.add(origins[i], steps ? paths.costs()[i] : HUGE_VAL);
  }
  return {tally.estimates(), most_steps};
}

Estimates as_given(const Solution& solution, Estimates costs) {
  costs.means *= sense(solution.problem()) / averaged_time(solution);
  costs.errors /= averaged_time(solution);
  return costs;
}

Estimates pooled(const Estimates& each) {
  return {each.means.colwise().mean(), each.errors.colwise().norm() / each.errors.size()};
}

Simulation Simulation::averaged() const {
  return {pooled(policy_cost), pooled(idle_cost), predicted_values.colwise().mean()};
}

Simulation simulate(const Solution& solution, const MatrixView& states,
                    const SimulationOptions& options) {
  const Problem& problem = solution.problem();
  validate(problem, options);
  Heartbeat heartbeat(options.progress);
  Simulation found{.predicted_values = solution.value(problem.time_of(options.first_step), states)};
  if (problem.average)
    found.predicted_values.fill(sense(problem) * solution.stages().front().contents().plan.gain /
                                problem.step);
  SimulationOptions part = options;
  part.progress = heartbeat.part(0, 0.9);
  FollowOptions how{Control::policy, options.first_step, tuning::most_path_steps,
                    tuning::negligible_remainder};
  const MeanCosts controlled = mean_costs(solution, states, part, how);
  found.policy_cost = as_given(solution, controlled.estimates);
  part.progress = heartbeat.part(0.9, 1);
  how.control = Control::idle;
  how.most_steps = tuning::idle_patience * std::max(controlled.steps, tuning::most_round);
  found.idle_cost = as_given(solution, mean_costs(solution, states, part, how).estimates);
  heartbeat.report(1, "simulated");
  return found;
}

Table whole_paths(const Solution& solution, const MatrixView& states,
                  const SimulationOptions& options) {
  const Problem& problem = solution.problem();
  validate(problem, options);
  Heartbeat heartbeat(options.progress);
  heartbeat.report(0, "following whole paths");
  // This refuses states that do not fit the problem.
  solution.reach(problem.time_of(options.first_step), states);
  const Index each = is_random(problem) ? options.paths : 1;
  Table table{.source = "paths", .has_header = true, .columns = path_columns(*problem.model)};
  require_memory(4.0 * sizeof(double) * static_cast<double>(each) *
                     static_cast<double>(states.rows() * std::ssize(table.columns) * problem.steps),
                 "keeping whole paths", "ask for fewer paths");
  Matrix starts(states.rows() * each, states.cols());
  for (Index path = 0; path < starts.rows(); ++path) starts.row(path) = states.row(path / each);
  const Trajectories paths = follow(
      solution, starts, RandomStream(options.seed).fork("whole paths"),
      {Control::policy, options.first_step, tuning::most_path_steps, tuning::negligible_remainder});

  const Index steps = std::ssize(paths.actions);
  table.values.resize(starts.rows() * (steps + 1), std::ssize(table.columns));
  Index filled = 0;
  for (Index path = 0; path < starts.rows(); ++path) {
    const double end = paths.end_times[path];
    for (Index step = 0; step <= steps; ++step) {
      const double time = problem.time_of(options.first_step + step);
      // A path that starts past the stop, or exercises, ends in this row.
      const Index place = time == end ? std::min(step + 1, steps) : step;
      table.values.row(filled++) << static_cast<double>(path + 1), std::min(time, end),
          paths.states[place].row(path), paths.actions[std::min(step, steps - 1)].row(path),
          sense(problem) * paths.costs[place][path] + 0.0;
      if (time >= end) break;
    }
  }
  table.values.conservativeResize(filled, Eigen::NoChange);
  heartbeat.report(1, "followed");
  return table;
}

Matrix test_states(const Problem& problem, Index count, std::uint64_t seed) {
  treeten::detail::require(count >= 1, "the number of test states is {}; it must be at least 1",
                           count);
  const Problem whole = validated(problem);
  if (RandomStream random = RandomStream(seed).fork("starts"); whole.has_starts())
    return kept_live(whole, 0, drawn_starts(whole, count, random), random);
  const Box& box = whole.state_box;
  Matrix unit =
      RandomStream(seed).fork("test states").uniform_matrix(count, std::ssize(box), -1, 1);
  for (Index row = 1; row < count; row += 2) unit.row(row).setConstant(double{unit(row, 0)});
  return kept_live(whole, 0, into_box(std::move(unit), box), RandomStream(seed).fork("live"));
}

}  // namespace treeten::hjb
