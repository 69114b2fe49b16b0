#include "treeten/hjb/check.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "boxes.hpp"
#include "trajectories.hpp"

namespace treeten::hjb {
namespace {

constexpr Index check_states = 500;
/// Paths in few dimensions are cheap and their costs vary much, so they get more.
constexpr Index path_budget = 512;
constexpr double tolerated_value_error = 0.03;
constexpr double tolerated_residual = 0.05;
constexpr double tolerated_uncovered_share = 0.1;
/// A regulator's values fade to zero, where a residual counts against this share of the first ones.
constexpr double least_value_share = 0.1;
constexpr double standard_errors = 3;

/// The product of two independent estimates of a residual estimates its square without their noise.
double bellman_residual(const Solution& solution, Index step, const Matrix& states,
                        const Matrix& actions, Index pairs, double least_norm,
                        const RandomStream& random) {
  const Problem& problem = solution.problem();
  const Integrator integrator = checking_integrator(solution, step);
  const Backup backup(integrator, problem.times_of(step), value_after(solution, step));
  const Vector values = solution.q(problem.time_of(step), states, actions);
  const auto residuals = [&](std::uint64_t label) -> Vector {
    return backup.labels(side_by_side(states, actions), {.pairs = pairs}, random.fork(label)) -
           values;
  };
  const double squares = std::max(0.0, residuals(0).dot(residuals(1)));
  return squares > 0 ? std::sqrt(squares) / std::max(values.norm(), least_norm) : 0;
}

std::vector<std::string> warnings_for(const Check& found, double value_scale) {
  std::vector<std::string> warnings;
  const double cost = found.costs.policy_cost.means[0];
  const double luck = standard_errors * found.costs.policy_cost.errors[0];
  const double miss = std::abs(found.costs.predicted_values[0] - cost);
  if (miss > tolerated_value_error * value_scale + luck) {
    warnings.push_back(
        fmt::format("the predicted value is {:.3g} % off the policy's simulated cost; raise "
                    "samples, ranks or degree in [solver]",
                    100 * miss / value_scale));
  }
  if (cost > found.costs.idle_cost.means[0] + luck + 1e-3 * value_scale) {
    warnings.emplace_back(
        "the policy costs more than no control; raise samples, ranks or degree in [solver]");
  }
  Index step = 0;
  if (const double worst = found.bellman_residuals.maxCoeff(&step); worst > tolerated_residual) {
    warnings.push_back(
        fmt::format("the Bellman residual is {:.3g} % at step {}; raise degree or ranks in "
                    "[solver], and samples with them",
                    100 * worst, step));
  }
  if (const double worst = found.uncovered_shares.maxCoeff(&step);
      worst > tolerated_uncovered_share) {
    warnings.push_back(
        fmt::format("{:.3g} % of the policy's paths are outside the region trained on at step {}; "
                    "widen state_box",
                    100 * worst, step));
  }
  return warnings;
}

}  // namespace

Check check(const Solution& solution, std::uint64_t seed, const ProgressCallback& progress) {
  const Problem& problem = solution.problem();
  const Matrix starts = test_states(problem, check_states, seed);
  const Index pairs = std::clamp<Index>(path_budget / starts.cols() / 2, 4, 64);
  const auto halfway = [&](const Progress& part) {
    return !progress || progress({part.fraction / 2, "checking on fresh paths"});
  };
  const Simulation costs =
      simulate(solution, starts, {.paths = 2 * pairs, .seed = seed, .progress = halfway});

  Check found{costs.averaged(), Vector(problem.steps), Vector(problem.steps), {}};
  const RandomStream random = RandomStream(seed).fork("check");
  const Trajectories paths = follow(solution, Control::policy, starts, random.fork("paths"));
  const double least_norm = least_value_share * costs.predicted_values.norm();
  for (Index step = 0; step < problem.steps; ++step) {
    treeten::detail::report(halfway,
                            1 + static_cast<double>(step) / static_cast<double>(problem.steps), {});
    found.bellman_residuals[step] =
        bellman_residual(solution, step, paths.states[step], paths.actions[step], pairs / 2,
                         least_norm, random.fork(step));
    found.uncovered_shares[step] =
        (solution.reach(problem.time_of(step), paths.states[step]).array() > 1)
            .cast<double>()
            .mean();
  }
  found.warnings = warnings_for(found, costs.policy_cost.means.cwiseAbs().mean() + 1e-300);
  treeten::detail::report(progress, 1, "checked");
  return found;
}

std::string to_string(const Check& check) {
  constexpr Index most_steps_listed = 20;
  const auto percentages = [](const Vector& shares) {
    const Vector percent = 100 * shares;
    if (shares.size() > most_steps_listed)
      return fmt::format("mean {:.2f}, worst {:.2f}", percent.mean(), percent.maxCoeff());
    return fmt::format("{:.2f}", fmt::join(percent.data(), percent.data() + percent.size(), " "));
  };
  const Simulation& costs = check.costs;
  return fmt::format(
      "cost of the policy             {:.5g} +- {:.2g}\n"
      "predicted value                {:.5g}\n"
      "cost with no control           {:.5g} +- {:.2g}\n"
      "Bellman residual by step, %    {}\n"
      "outside the covered region, %  {}\n",
      costs.policy_cost.means[0], costs.policy_cost.errors[0], costs.predicted_values[0],
      costs.idle_cost.means[0], costs.idle_cost.errors[0], percentages(check.bellman_residuals),
      percentages(check.uncovered_shares));
}

}  // namespace treeten::hjb
