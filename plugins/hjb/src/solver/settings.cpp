#include "settings.hpp"

#include <algorithm>
#include <cmath>

#include "../boxes.hpp"
#include "degree.hpp"
#include "exploration.hpp"
#include "q_tree.hpp"
#include "substeps.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

constexpr Index max_degree = 40;
constexpr Index most_chosen_degree = 20;
/// Beyond this, the minimum over actions costs more and gains nothing.
constexpr Index most_action_degree = 8;
/// The noise smooths what the noise-free backup shows, so that is resolved less finely.
constexpr double degree_allowance = 3;
/// Networks come to a few hundred parameters per variable.
constexpr Index samples_per_variable = 640;
constexpr Index least_samples = 40000;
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

/// The box, widened to all but the rarest states that exploration reaches.
Interval reach_of(Vector values, Interval box) {
  const auto rare = static_cast<Index>(0.005 * static_cast<double>(values.size()));
  std::sort(values.begin(), values.end());
  return {std::min(box.low, values[rare]), std::max(box.high, values[values.size() - 1 - rare])};
}

}  // namespace

void validate(const Problem& problem, const SolverOptions& options) {
  validate_numbers(options);
  q_tree(problem, options.tree);
}

Settings choose_settings(const Problem& problem, const SolverOptions& options) {
  validate_numbers(options);
  Tree tree = q_tree(problem, options.tree);
  const Index states = std::ssize(problem.state_box);
  const Index actions = std::ssize(problem.action_box);
  RandomStream random = RandomStream(options.seed).fork("settings");

  Index substeps = options.substeps.value_or(1);
  const auto raise_substeps_for = [&](const Matrix& x, const Matrix& a) {
    if (options.substeps) return;
    for (const Index step : {Index{0}, problem.steps / 2, problem.steps - 1}) {
      substeps = choose_substeps(problem, step, x, a, options.tolerance, substeps, random);
    }
  };
  const Matrix box_probes = box_states(problem.state_box, substep_probes, random);
  raise_substeps_for(box_probes, uniform_in(problem.action_box, substep_probes, random));
  const Matrix pilot = explore(Integrator(problem, 2 * substeps), problem.steps - 1, nullptr,
                               options.sampling, pilot_points, random.fork("pilot"));
  raise_substeps_for(pilot.topLeftCorner(substep_probes, states),
                     pilot.topRightCorner(substep_probes, actions));

  Box domains;
  for (Index i = 0; i < states; ++i)
    domains.push_back(reach_of(pilot.col(i), problem.state_box[i]));
  const Integrator integrator(problem, substeps);
  const Backup last_backup(integrator, problem.steps - 1,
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
  for (const Interval& domain : domains)
    bases.push_back(legendre(degree, domain, Tails::quadratic));
  for (const Interval& bounds : problem.action_box)
    bases.push_back(legendre(std::min(degree, most_action_degree), bounds));

  return {.q_space = {std::move(tree), std::move(bases)},
          .max_rank = options.ranks.value_or(16),
          .samples = options.samples.value_or(
              std::max(least_samples, samples_per_variable * (states + actions))),
          .least_pairs = options.pairs.value_or(1),
          .most_pairs = options.pairs.value_or(std::clamp<Index>(256 / states, 4, 32)),
          .substeps = substeps,
          // With several actions, a minimum costs many times as much as a value of a network.
          .value = options.value.value_or(actions > 1 ? ValueForm::network : ValueForm::minimum)};
}

}  // namespace treeten::hjb
