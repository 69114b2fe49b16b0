#include "momentum.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "treeten/algebra.hpp"

#include "averaging.hpp"
#include "data_gauge.hpp"

namespace treeten::detail {
namespace {

/// After k gains in a row, the share of the last change that is added is k / (k + this).
constexpr double momentum_delay = 1.5;
/// The error has settled once this many sweeps have lowered it by less than the share.
constexpr Index settling_window = 4;
constexpr double least_window_gain = 0.1;
/// Pruning takes no more than this many times the training error for noise.
constexpr double most_noise_ratio = 10;

}  // namespace

TreeFunction swept_with_momentum(const TreeFunction& start, const DistributedSamples& training,
                                 const Damping& damping, const MomentumPlan& plan) {
  const RegressionOptions options{.max_rank = plan.growth_limit.value_or(1)};
  const double scale = std::sqrt(training.values.array().square().mean());
  const DataGauge gauge(start.space(), training.points);
  Sweeper sweeper(start, training, options, damping);
  TreeFunction latest = start;
  std::vector<double> errors{relative_error(start, training)};
  double gains = 0;
  for (Index sweep = 0; sweep < plan.max_sweeps; ++sweep) {
    const double error = errors.back();
    if (sweep == 0 && plan.growth_limit && error > 0) {
      const double noise =
          std::clamp(plan.validation_error / scale, error, most_noise_ratio * error);
      const double share = error / noise;
      sweeper.sweep({options.penalty_scale * share * share, noise, true, true});
    } else {
      sweeper.sweep({options.penalty_scale, error});
    }
    const TreeFunction previous = std::exchange(latest, sweeper.function());
    errors.push_back(relative_error(latest, training));
    const bool settled =
        sweep > settling_window &&
        errors.back() > (1 - least_window_gain) * errors[sweep + 1 - settling_window];
    if (!plan.after_sweep(latest) || settled) break;

    gains = sweep > 0 && errors.back() < error ? gains + 1 : 0;
    if (gains == 0 || !can_average_on(start.tree())) continue;
    // Cores have no common gauge from sweep to sweep, so it is the functions that are extrapolated.
    const double share = gains / (gains + momentum_delay);
    const TreeFunction ahead = gauge.enter((1 + share) * latest - share * previous);
    sweeper.restart_from(gauge.leave(with_ranks(ahead, latest.ranks())));
  }
  return latest;
}

}  // namespace treeten::detail
