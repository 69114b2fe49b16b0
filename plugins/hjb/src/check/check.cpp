#include "treeten/hjb/check.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/exercise.hpp"
#include "../policy/planner.hpp"
#include "../sampling/tails.hpp"
#include "challenge.hpp"
#include "duality.hpp"
#include "significance.hpp"
#include "trajectories.hpp"

namespace treeten::hjb {
namespace {

/// Per state, what the policy and the noise can change. The steps' savings overstate that where the
/// best path runs along a cliff, and no control does where it lets a system run away.
Vector stakes_of(const Audit& audited, const Estimates& idle) {
  const Vector gains = idle.means - audited.predicted - audited.misses.rowwise().mean();
  const Vector stakes = audited.savings.cwiseMin(gains.cwiseMax(0)) +
                        audited.martingale.cwiseAbs2().rowwise().mean().cwiseSqrt();
  // A few failed paths must not make all errors look small, so only a high value vouches for a high
  // stake.
  const Eigen::ArrayXd heights = audited.predicted.array() - audited.predicted.minCoeff();
  return stakes.array().min(heights.max(quantile(stakes, tuning::usual_stakes)));
}

/// Where neither the policy nor the noise changes anything, a little of the values' spread is left
/// to count errors against; and where only rare paths meet any cost, a little of their martingale
/// term.
double typical_stake(const Vector& stakes, const Audit& audited) {
  const Eigen::ArrayXd values = audited.predicted;
  const double spread =
      std::max(audited.spread, std::sqrt((values - values.mean()).square().mean()));
  const double martingale = std::sqrt(audited.martingale.cwiseAbs2().mean());
  return std::max(std::sqrt(stakes.cwiseAbs2().mean()), tuning::spread_in_scale * martingale) +
         tuning::spread_in_scale * spread + 1e-9 * values.abs().mean() + 1e-100;
}

/// What would help, given what the options hold back.
std::string advice_for(const Task& task) {
  const SolverOptions& options = task.options;
  if (task.method == Method::paper)
    return "raise samples, ranks or degree in [solver], or remove method, start, value and "
           "sampling to use "
           "the default method";
  Names held;
  for (const auto& [key, value] : {std::pair{"degree", options.degree},
                                   {"ranks", options.ranks},
                                   {"sweeps", options.sweeps},
                                   {"substeps", options.substeps},
                                   {"pairs", options.pairs},
                                   {"passes", options.passes}}) {
    if (value) held.emplace_back(key);
  }
  if (!held.empty()) return fmt::format("raise or remove {} in [solver]", fmt::join(held, ", "));
  return fmt::format(
      "raise samples in [solver] to {} or more, or shrink state_box to the states that matter",
      4 * options.samples.value_or(tuning::most_samples));
}

std::vector<std::string> faults_of(const Check& found) {
  std::vector<std::string> faults;
  const std::string_view outcome = found.maximizes ? "reward" : "cost";
  if (found.value_error > tuning::tolerated_value_error) {
    faults.push_back(
        fmt::format("the value misses the policy's simulated {} by {:.3g} % of what the policy "
                    "and the noise can change",
                    outcome, 100 * found.value_error));
  } else if (found.worst_error > tuning::tolerated_worst_error) {
    faults.push_back(
        fmt::format("from the state {} the value misses the policy's simulated {} by {:.3g} % of "
                    "what the policy and the noise can change",
                    row_text(found.worst_state.transpose(), 0), outcome, 100 * found.worst_error));
  }
  if (found.regret > tuning::tolerated_value_error) {
    faults.push_back(
        fmt::format("a wider search finds paths that do better by {:.3g} % of what the "
                    "policy can change",
                    100 * found.regret));
  }
  if (found.duality_gap > tuning::tolerated_residual) {
    faults.push_back(
        fmt::format("a better rule for exercising may gain up to {:.3g} % of what the policy and "
                    "the noise can change",
                    100 * found.duality_gap));
  }
  if (found.misses_rare_loss)
    faults.emplace_back("rare paths carry a loss that the value does not see");
  const auto& [cost, idle, predicted] = found.costs;
  if (cost.means[0] - idle.means[0] >
      tuning::standard_errors * std::hypot(cost.errors[0], idle.errors[0]) +
          tuning::tolerated_loss * found.scale)
    faults.emplace_back(found.maximizes ? "the policy earns less than no control"
                                        : "the policy costs more than no control");
  Index step = 0;
  if (const double worst = found.bellman_residuals.maxCoeff(&step);
      worst > tuning::tolerated_residual)
    faults.push_back(fmt::format("the Bellman residual is {:.3g} %{}", 100 * worst,
                                 found.has_horizon ? fmt::format(" at step {}", step) : ""));
  return faults;
}

std::string percent_text(double share, double noise) {
  return share >= noise ? fmt::format("{:.2g}", 100 * share + 0.0)
                        : fmt::format("<{:.2g}", 100 * noise);
}

/// Every step, or the worst of many.
std::string by_step(const Vector& shares, const Vector& noises) {
  constexpr Index most_steps_listed = 20;
  const auto text_at = [&](Index step) {
    return percent_text(shares[step], step < noises.size() ? noises[step] : 0);
  };
  if (shares.size() > most_steps_listed) {
    Index worst = 0;
    if (shares.maxCoeff(&worst) == 0 && noises.size() > 0) noises.maxCoeff(&worst);
    return fmt::format("worst {}, at step {}", text_at(worst), worst);
  }
  Names texts;
  for (Index step = 0; step < shares.size(); ++step) texts.push_back(text_at(step));
  return fmt::format("{}", fmt::join(texts, " "));
}

/// What the paths show, in the solver's sense and with no warnings.
Check figures_of(const Problem& problem, const Matrix& starts, const Audit& audited,
                 const Estimates& idle) {
  const Vector stakes = stakes_of(audited, idle);

  Check found{.bellman_residuals = Vector(problem.steps),
              .uncovered_shares = audited.uncovered_shares,
              .scale = typical_stake(stakes, audited),
              .spread = audited.spread,
              .residual_noise = Vector(problem.steps),
              .lifetime = std::max(1.0, audited.lifetime),
              .has_horizon = problem.has_horizon(),
              .maximizes = problem.maximize,
              .averages = problem.average};
  measure_value(audited, stakes, starts, found);
  for (Index step = 0; step < problem.steps; ++step) {
    std::tie(found.bellman_residuals[step], found.residual_noise[step]) =
        above_noise(audited.residuals[step], found.scale);
  }
  if (!std::isfinite(found.scale + found.value_error + found.value_noise +
                     found.residual_noise.sum()))
    throw ComputationError("the errors overflow on the policy's paths, which diverge");
  found.costs.idle_cost = pooled(idle);
  if (const auto& cost = audited.lasting_cost)
    found.costs.policy_cost = {Vector::Constant(1, cost->mean), Vector::Constant(1, cost->error)};
  return found;
}

/// Each start counts against its own stake, so that costly states do not hide cheap ones.
void challenge(const Solution& solution, const Matrix& starts, const Audit& audited,
               const Estimates& idle, const RandomStream& random, Check& found) {
  const Index count = std::min(tuning::planned_check_states, starts.rows());
  const Vector costs = audited.predicted + audited.misses.rowwise().mean();
  const Vector losses =
      costs.head(count) - challengers_costs(solution, starts.topRows(count), random);
  found.regret =
      (losses.array().max(0) /
       stakes_of(audited, idle).head(count).array().max(tuning::least_stake * found.scale))
          .mean();
  found.was_challenged = true;
}

void bound_optimum(const Problem& problem, const MeanSquare& gap, Check& found) {
  const double cost = found.costs.policy_cost.means[0];
  const double error = found.costs.policy_cost.errors[0];
  const double low = cost - gap.mean - tuning::standard_errors * std::hypot(error, gap.error);
  const double high = cost + tuning::standard_errors * error;
  found.optimum = problem.maximize ? Interval{-high, -low} : Interval{low, high};
  found.duality_gap = gap.mean / found.scale;
}

/// Only a table is cheap enough to try under importance sampling, and able to hold a rare loss.
void heed_tails(const Solution& solution, std::uint64_t seed, Check& found) {
  const Problem& problem = solution.problem();
  const Stage::Contents& first = solution.stages().front().contents();
  if (!problem.has_horizon() || motion_count(problem) == 0 || !is_diffusion(problem) ||
      !first.value->record().arrays.contains("table"))
    return;
  const bool is_priced = first.plan.reaches_tails;
  const TailPaths paths = tail_paths(solution, test_states(problem, tuning::tail_paths, seed),
                                     RandomStream(seed).fork("tails"), is_priced);
  found.misses_rare_loss = !is_priced && paths.has_rare_loss;
  if (is_priced)
    found.costs.idle_cost = {Vector::Constant(1, paths.cost), Vector::Constant(1, paths.error)};
}

/// Where rare paths decide the cost, the usual few say nothing. The noise falls with their root.
Index paths_to_judge_by(Check found, const Solution& solution, Index steps) {
  // Paths that miss the rare ones understate that noise, so an error near it is no verdict yet.
  if (found.value_error < 2 * found.value_noise) found.value_error = 0;
  if (found.value_noise <= tuning::tolerated_value_error || !faults_of(found).empty()) return 0;
  const double needed =
      tuning::check_paths * std::pow(2 * found.value_noise / tuning::tolerated_value_error, 2);
  Index work = 0;
  for (Index step = 0; step < steps; ++step)
    work += stage_at(solution, step).contents().policy->work();
  const Index affordable =
      tuning::most_check_numbers / (work * std::ssize(solution.problem().state_box));
  return static_cast<Index>(std::min(needed, static_cast<double>(affordable)));
}

}  // namespace

Check check(const Solution& solution, std::uint64_t seed, const ProgressCallback& progress) {
  Heartbeat heartbeat(progress);
  const Problem& problem = solution.problem();
  const Stage::Contents& first = solution.stages().front().contents();
  // Without noise, one path tells all about a state. With no horizon, paths are long.
  const bool plans = first.waypoints != nullptr;
  const Index count =
      plans ? tuning::planned_check_states
            : tuning::check_states *
                  (is_random(problem) || !problem.has_horizon() ? 1 : tuning::check_paths);
  const Matrix starts = test_states(problem, count, seed);
  const RandomStream random = RandomStream(seed).fork("check");
  const Audit audited = !plans ? audit(solution, starts, tuning::check_paths, random, heartbeat)
                        : is_random(problem)
                            ? audit_noisy_plans(solution, starts, random, heartbeat)
                            : audit_plans(solution, starts, heartbeat);
  const Estimates idle =
      mean_costs(
          solution, starts, {.paths = 2 * tuning::check_paths, .seed = seed},
          {.control = Control::idle,
           .most_steps =
               tuning::idle_patience * std::max(audited.steps, tuning::most_rollout_steps),
           .remainder = std::sqrt(tuning::negligible_remainder * tuning::extrapolated_remainder)})
          .estimates;
  Check found = figures_of(problem, starts, audited, idle);
  if (const Index paths = paths_to_judge_by(found, solution, audited.steps);
      !plans && paths >= 2 * tuning::check_paths) {
    Heartbeat again(heartbeat.part(1, 1, ""));
    found = figures_of(problem, starts, audit(solution, starts, paths, random.fork("more"), again),
                       idle);
  }
  if (affords_plans(problem) && (plans || !is_random(problem)))
    challenge(solution, starts, audited, idle, random, found);
  heed_tails(solution, seed, found);
  if (has_only_exercise(problem))
    bound_optimum(problem, duality_gap(solution, starts, random.fork("dual"), heartbeat), found);
  found.representation = (plans ? "optimised paths, guided by " : "") + first.value->description();
  for (const std::string& fault : faults_of(found))
    found.warnings.push_back(fmt::format("{}; {}", fault, advice_for(*first.task)));
  found.noise_share = audited.noise_share;
  if (found.noise_share > tuning::tolerated_noise_share) {
    found.warnings.push_back(fmt::format(
        "the policy plans as if there were no noise, but that costs {:.3g} % of what its actions "
        "save, so a better policy may exist; try method = \"values\" in [solver]",
        100 * found.noise_share));
  }
  if (found.warnings.empty() && found.value_noise > tuning::tolerated_check_noise) {
    found.warnings.push_back(fmt::format(
        "rare paths decide the outcome, so the check cannot see an error below {:.2g} % of what "
        "the policy and the noise can change; compare v with hjb simulate on many more paths",
        100 * found.value_noise));
  }
  auto& [cost, without, predicted] = found.costs;
  found.costs = {as_given(solution, cost), as_given(solution, without),
                 sense(problem) / averaged_time(solution) * predicted};
  heartbeat.report(1, "checked");
  return found;
}

std::string to_string(const Check& check) {
  const auto& [cost, idle, predicted] = check.costs;
  const bool is_noise = check.value_error < check.value_noise;
  const std::string outcome =
      fmt::format("{}{}", check.averages ? "mean " : "", check.maximizes ? "reward" : "cost");
  std::string text;
  const auto line = [&](std::string_view label, std::string_view figures) {
    text += fmt::format("{:31}{}\n", label, figures);
  };
  line("v is held as", check.representation);
  line(outcome + " of the policy", fmt::format("{:.7g} +- {:.2g}", cost.means[0], cost.errors[0]));
  line(check.averages ? "predicted " + outcome : "predicted value",
       fmt::format("{:.7g}", predicted[0]));
  line(outcome + " with no control",
       std::isfinite(idle.means[0]) ? fmt::format("{:.7g} +- {:.2g}", idle.means[0], idle.errors[0])
       : check.has_horizon          ? "none: such paths diverge or leave the model's domain"
                           : "none: it does not fade, or such paths leave the model's domain");
  if (const auto& optimum = check.optimum)
    line("the optimum, by duality",
         fmt::format("from {:.7g} to {:.7g}", optimum->low, optimum->high));
  line("what policy and noise change",
       fmt::format("{:.3g}, of which the errors are percentages", check.scale));
  line(check.has_horizon ? "error of the value, %" : "distance from fixed point, %",
       percent_text(check.value_error, check.value_noise) +
           (is_noise ? " (< means below the noise)" : ""));
  line("at the worst state, %", check.worst_error > 0
                                    ? fmt::format("{:.2g}, from {}", 100 * check.worst_error,
                                                  row_text(check.worst_state.transpose(), 0))
                                    : "below the noise");
  if (check.was_challenged) line("lost to a challenger, %", percent_text(check.regret, 0));
  line(check.has_horizon ? "Bellman residual by step, %" : "Bellman residual, %",
       by_step(check.bellman_residuals, check.residual_noise));
  line("outside the covered region, %", by_step(check.uncovered_shares, {}));
  return text;
}

}  // namespace treeten::hjb
