#include "settings.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/memory.hpp"

#include "../boxes.hpp"
#include "degree.hpp"
#include "domains.hpp"
#include "exploration.hpp"
#include "q_tree.hpp"
#include "substeps.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

constexpr Index most_chosen_degree = 30;
/// Beyond this, the minimum over actions costs more and gains nothing.
constexpr Index most_action_degree = 8;
/// The noise smooths what the noise-free backup shows, so that is resolved less finely.
constexpr double degree_allowance = 3;
/// Networks come to a few hundred parameters per variable.
constexpr Index samples_per_variable = 640;
constexpr Index least_samples = 40000;
constexpr Index most_samples = 50000;
constexpr Index pilot_points = 4096;
constexpr Index substep_probes = 512;

void require_within(std::string_view key, const std::optional<Index>& value, Index least,
                    Index most) {
  require(!value || (*value >= least && *value <= most), "{} is {}; it must be from {} to {}", key,
          value.value_or(0), least, most);
}

void validate_numbers(const SolverOptions& options) {
  require_within("degree", options.degree, 1, max_degree);
  require_within("ranks", options.ranks, 1, 256);
  require_within("samples", options.samples, 100, 1'000'000'000);
  require_within("pairs", options.pairs, 1, 100'000);
  require_within("substeps", options.substeps, 1, 1'000'000);
  require_within("sweeps", options.sweeps, 0, 10'000);
  const double penalty = options.penalty.value_or(0);
  require(penalty >= 0 && std::isfinite(penalty), "penalty is {}; it must be 0 or more", penalty);
  require(options.tolerance > 0 && options.tolerance < 1,
          "tolerance is {}; it must be between 0 and 1", options.tolerance);
}

void require_memory_for(Index samples, Index variables) {
  // Copies of the points, and a message on each bond.
  constexpr double bytes_per_entry = 80;
  treeten::detail::require_memory(
      bytes_per_entry * static_cast<double>(samples) * static_cast<double>(variables),
      fmt::format("a solve with {} samples of {} variables", samples, variables), "lower samples");
}

Index sample_count(const Problem& problem, const SolverOptions& options) {
  const Index variables = std::ssize(problem.state_box) + std::ssize(problem.action_box);
  const Index samples = options.samples.value_or(
      std::clamp(samples_per_variable * variables, least_samples, most_samples));
  require_memory_for(samples, variables);
  return samples;
}

/// Where paths under constant actions are at the horizon. The last steps are solved first, before
/// any policy shows where paths will have gone by then.
Matrix path_ends(const Integrator& integrator, const Matrix& starts, RandomStream random) {
  Paths paths(starts, uniform_in(integrator.problem().action_box, starts.rows(), random));
  try {
    for (Index step = 0; step < integrator.problem().steps; ++step)
      integrator.advance({&paths, 1}, step, random.fork(step));
  } catch (const UnstablePaths&) {
    return starts;
  }
  // Such paths may run off to where no policy would take them.
  constexpr double furthest = 2.5;
  const Box& box = integrator.problem().state_box;
  for (Index i = 0; i < starts.cols(); ++i) {
    const double room = furthest * box[i].width() / 2;
    paths.states.col(i) =
        paths.states.col(i).cwiseMax(box[i].centre() - room).cwiseMin(box[i].centre() + room);
  }
  return paths.states;
}

}  // namespace

void validate(const Problem& problem, const SolverOptions& options) {
  validate_numbers(options);
  sample_count(problem, options);
  q_tree(problem, options.tree);
}

Settings choose_settings(const Problem& problem, const SolverOptions& options) {
  validate_numbers(options);
  Tree tree = q_tree(problem, options.tree);
  const Index states = std::ssize(problem.state_box);
  const Index actions = std::ssize(problem.action_box);
  RandomStream random = RandomStream(options.seed).fork("settings");

  // Integration errors add up over the steps.
  const double step_tolerance =
      options.tolerance * std::min(1.0, 10 / static_cast<double>(problem.steps));
  Index substeps = options.substeps.value_or(1);
  const auto raise_substeps_for = [&](const Matrix& x, const Matrix& a) {
    if (options.substeps) return;
    for (const Index step : {Index{0}, problem.steps / 2, problem.steps - 1}) {
      substeps = choose_substeps(problem, step, x, a, step_tolerance, substeps, random);
    }
  };
  const Matrix box_probes = box_states(problem.state_box, substep_probes, random);
  raise_substeps_for(box_probes, uniform_in(problem.action_box, substep_probes, random));
  const Matrix pilot = explore(Integrator(problem, 2 * substeps), problem.steps - 1, nullptr,
                               options.sampling, pilot_points, random.fork("pilot"));
  raise_substeps_for(pilot.topLeftCorner(substep_probes, states),
                     pilot.topRightCorner(substep_probes, actions));

  Box domains = widened(problem.state_box, pilot.leftCols(states));
  if (gap_share(states) > 0)
    domains = widened(std::move(domains),
                      path_ends(Integrator(problem, 2 * substeps), box_probes, random));
  const Integrator integrator(problem, substeps);
  const Backup last_backup(integrator, problem.times_of(problem.steps - 1),
                           [&](const MatrixView& x) { return terminal_costs(problem, x); });
  // The lines stay in the box, where the model must be defined and the substeps suffice.
  const Index degree =
      options.degree
          ? *options.degree
          : choose_degree(
                last_backup,
                side_by_side(box_probes, idle_actions(problem.action_box, substep_probes)),
                problem.state_box, degree_allowance * options.tolerance, most_chosen_degree);
  std::vector<Basis> bases;
  for (const Interval& domain : domains) bases.push_back(state_basis(degree, domain));
  for (const Interval& bounds : problem.action_box)
    bases.push_back(legendre(std::min(degree, most_action_degree), bounds));

  return {.q_space = {std::move(tree), std::move(bases)},
          .max_rank = options.ranks.value_or(states <= 4 ? 24 : 16),
          .samples = sample_count(problem, options),
          .sweeps = 2 * std::clamp<Index>(96 / states, 2, 6),
          .least_pairs = options.pairs.value_or(1),
          .most_pairs = options.pairs.value_or(std::clamp<Index>(256 / states, 4, 32)),
          .substeps = substeps,
          // With several actions, a minimum costs many times as much as a value of a network.
          .value = options.value.value_or(actions > 1 ? ValueForm::network : ValueForm::minimum)};
}

}  // namespace treeten::hjb
