#pragma once

#include <optional>
#include <string>
#include <vector>

#include "treeten/hjb/simulation.hpp"

namespace treeten::hjb {

/// How a solution fares on fresh paths from test states at time 0. Errors are relative to `scale`,
/// and the noise of the paths is taken out of them.
struct Check {
  /// The means over the states.
  Simulation costs;
  /// Per step, the root mean square of the fitted value less its backup, on the paths and the box.
  Vector bellman_residuals;
  /// Per step, the share of the paths that is outside both the box and the region trained on.
  Vector uncovered_shares;
  /// In plain words, each with what to do. Empty if nothing looks wrong.
  std::vector<std::string> warnings;

  /// What the policy and the noise can change of the cost from a typical state: the sum of what
  /// each action saves against doing nothing in its step, plus the spread of a path's cost.
  double scale = 0;
  /// How much v differs between states.
  double spread = 0;
  /// The root mean square over the states of the value less the policy's cost.
  double value_error = 0;
  /// The largest such error beyond doubt, against that state's own scale if that is larger.
  double worst_error = 0;
  Vector worst_state;
  /// Errors below these cannot be told from the noise.
  double value_noise = 0;
  Vector residual_noise;

  /// How many steps a path lasts on average, each counted with its discount.
  double lifetime = 1;
  /// With no horizon, `value_error` is the distance from the fixed point: the sum of the Bellman
  /// residuals along the policy's paths.
  bool has_horizon = true;
  bool maximizes = false;
  /// If set, `costs` are means per unit of time, and `scale` is of `lifetime` steps.
  bool averages = false;
  /// The mean of what the policy loses against a wider search over whole paths from the same
  /// states. Zero where no such search applies, as for fitted values with noise.
  double regret = 0;
  bool was_challenged = false;
  /// For a policy that plans whole paths: what the noise costs, over what the actions save.
  double noise_share = 0;
  /// Where the only choice is when to exercise: an interval for the mean of the true optimum over
  /// the states. One end is the policy's cost and the other a dual bound, each with three standard
  /// errors.
  std::optional<Interval> optimum;
  /// The distance between those two, without their errors.
  double duality_gap = 0;
  /// Set if importance sampling finds a loss that is too rare for the samples of the solve.
  bool misses_rare_loss = false;
  /// What holds v at time 0, in words.
  std::string representation;
};

Check check(const Solution& solution, std::uint64_t seed = default_seed,
            const ProgressCallback& progress = {});

/// The figures as lines of text, without the warnings.
std::string to_string(const Check& check);

/// One self-contained HTML page: a verdict, the check, and plots of paths, v, the policy and
/// errors.
std::string html_report(const Solution& solution, std::uint64_t seed = default_seed,
                        const ProgressCallback& progress = {});

}  // namespace treeten::hjb
