#include "treeten/hjb/simulation.hpp"

#include <algorithm>
#include <cmath>

#include "boxes.hpp"
#include "heartbeat.hpp"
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

/// Takes the paths over one step, and returns the actions.
Matrix take_step(const Stage::Contents& stage, Control control, Paths& paths,
                 const RandomStream& noise, double sign) {
  const bool is_idle = control == Control::idle;
  Matrix actions = is_idle ? idle_actions(stage.task->problem->action_box, paths.states.rows())
                           : stage.policy->actions(paths.states);
  const Paths moved = (is_idle ? random_paths : defined_paths)(stage.checking_integrator(),
                                                               paths.states, actions, noise, sign);
  paths = {moved.states, paths.costs + moved.costs};
  return actions;
}

}  // namespace

Trajectories follow(const Solution& solution, Control control, const Matrix& starts,
                    const RandomStream& noise) {
  Paths paths{starts, Vector::Zero(starts.rows())};
  Trajectories followed{.states = {starts}};
  for (const Stage& stage : solution.stages()) {
    followed.actions.push_back(
        take_step(stage.contents(), control, paths, noise.fork(followed.actions.size()), 1));
    followed.states.push_back(paths.states);
  }
  return followed;
}

Estimates mean_costs(const Solution& solution, Control control, const MatrixView& states,
                     const SimulationOptions& options) {
  const Problem& problem = solution.problem();
  const Stage::Contents& last = solution.stages().back().contents();
  const bool is_noisy = last.integrator().motions() > 0;
  const Index total = states.rows() * (is_noisy ? std::max<Index>(2, (options.paths + 1) / 2) : 1);
  const Index chunk = std::max<Index>(256, entries_per_chunk / states.cols());
  const RandomStream random = RandomStream(options.seed).fork("simulation");
  const std::vector<double> signs = is_noisy ? std::vector{1.0, -1.0} : std::vector{1.0};
  Tally tally(states.rows());
  for (Index first = 0; first < total; first += chunk) {
    std::vector<Index> origins(std::min(chunk, total - first));
    for (Index i = 0; i < std::ssize(origins); ++i) origins[i] = (first + i) % states.rows();
    std::vector<Paths> pair(signs.size(),
                            {states(origins, Eigen::all), Vector::Zero(std::ssize(origins))});
    for (Index step = options.first_step; step < problem.steps; ++step) {
      const double done = static_cast<double>(step) / static_cast<double>(problem.steps) *
                          static_cast<double>(origins.size());
      treeten::detail::report(options.progress,
                              (static_cast<double>(first) + done) / static_cast<double>(total),
                              "simulating");
      for (std::size_t i = 0; i < signs.size(); ++i)
        take_step(solution.stages()[step].contents(), control, pair[i],
                  random.fork(first).fork(step), signs[i]);
    }
    Vector costs = Vector::Zero(std::ssize(origins));
    for (const Paths& paths : pair) {
      costs +=
          paths.costs + (control == Control::idle ? (*value_of(*last.task, nullptr))(paths.states)
                                                  : terminal_costs(problem, paths.states));
    }
    for (Index i = 0; i < costs.size(); ++i)
      tally.add(origins[i], costs[i] / static_cast<double>(pair.size()));
  }
  return tally.estimates();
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
  constexpr Index max_paths = 1'000'000'000;
  treeten::detail::require(options.paths >= 1 && options.paths <= max_paths,
                           "paths is {}; it must be from 1 to {}", options.paths, max_paths);
  treeten::detail::require(options.first_step >= 0 && options.first_step < problem.steps,
                           "first_step is {}; it must be from 0 to {}", options.first_step,
                           problem.steps - 1);
  Heartbeat heartbeat(options.progress);
  Simulation found{.predicted_values = solution.value(problem.time_of(options.first_step), states)};
  SimulationOptions part = options;
  part.progress = heartbeat.part(0, 0.9);
  found.policy_cost = mean_costs(solution, Control::policy, states, part);
  part.progress = heartbeat.part(0.9, 1);
  found.idle_cost = mean_costs(solution, Control::idle, states, part);
  heartbeat.report(1, "simulated");
  return found;
}

Matrix test_states(const Problem& problem, Index count, std::uint64_t seed) {
  treeten::detail::require(count >= 1, "the number of test states is {}; it must be at least 1",
                           count);
  const Box box = validated(problem).state_box;
  Matrix unit =
      RandomStream(seed).fork("test states").uniform_matrix(count, std::ssize(box), -1, 1);
  for (Index row = 1; row < count; row += 2) unit.row(row).setConstant(double{unit(row, 0)});
  return into_box(std::move(unit), box);
}

}  // namespace treeten::hjb
