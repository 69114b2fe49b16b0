#include "treeten/hjb/simulation.hpp"

#include <algorithm>
#include <array>

#include "boxes.hpp"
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
    return {means_, (squares_.array() / (counts_.array() * (counts_.array() - 1))).sqrt()};
  }

 private:
  Vector counts_;
  Vector means_;
  Vector squares_;
};

}  // namespace

Simulation Simulation::averaged() const {
  const auto pooled = [](const Estimates& each) {
    return Estimates{each.means.colwise().mean(),
                     each.errors.colwise().norm() / each.errors.size()};
  };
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
  const Vector predicted = solution.value(problem.time_of(options.first_step), states);

  const Index total = states.rows() * std::max<Index>(2, (options.paths + 1) / 2);
  const Index chunk = std::max<Index>(256, entries_per_chunk / states.cols());
  const RandomStream random = RandomStream(options.seed).fork("simulation");
  Tally policy(states.rows());
  Tally idle(states.rows());
  for (Index first = 0; first < total; first += chunk) {
    std::vector<Index> origins(std::min(chunk, total - first));
    for (Index i = 0; i < std::ssize(origins); ++i) origins[i] = (first + i) % states.rows();
    const Paths forward(states(origins, Eigen::all),
                        idle_actions(problem.action_box, std::ssize(origins)));
    const Paths mirrored(forward.states, forward.actions, -1);
    std::array paths{forward, mirrored, forward, mirrored};
    for (Index step = options.first_step; step < problem.steps; ++step) {
      for (const Index controlled : {0, 1}) {
        paths[controlled].actions =
            solution.action(problem.time_of(step), paths[controlled].states);
      }
      checking_integrator(solution, step).advance(paths, step, random.fork(first).fork(step));
      const double done = static_cast<double>(step) / static_cast<double>(problem.steps) *
                          static_cast<double>(origins.size());
      treeten::detail::report(options.progress,
                              (static_cast<double>(first) + done) / static_cast<double>(total),
                              "simulating");
    }
    for (Paths& batch : paths) batch.costs += terminal_costs(problem, batch.states);
    for (Index i = 0; i < std::ssize(origins); ++i) {
      policy.add(origins[i], (paths[0].costs[i] + paths[1].costs[i]) / 2);
      idle.add(origins[i], (paths[2].costs[i] + paths[3].costs[i]) / 2);
    }
  }
  treeten::detail::report(options.progress, 1, "simulated");
  return {policy.estimates(), idle.estimates(), predicted};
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
