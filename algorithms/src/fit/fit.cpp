#include "treeten/fit.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/distributed_learning.hpp"

#include "../als/sweeper.hpp"
#include "averaging.hpp"
#include "model_search.hpp"
#include "momentum.hpp"

namespace treeten {
namespace {

using detail::Candidate;

constexpr Index final_sweeps = 2;
constexpr Index final_momentum_sweeps = 16;
/// Unless the user asks for a number of fits, no further one starts after this much work.
constexpr double averaging_work = 1e9;
/// A fit whose validation error is this many times the median has gone astray.
constexpr double stray_factor = 2;

/// Lets the held-out rows bear on a fit, under the penalty that was chosen without them.
Candidate on_all_rows(const detail::FitTask& task, Candidate chosen, Index sweeps,
                      detail::Effort& effort) {
  const detail::DistributedSamples& samples = task.samples();
  const auto count_sweep = [&](const TreeFunction& f) {
    effort.count_sweep(samples.values.size(), f.parameter_count());
    return true;
  };
  if (chosen.converged) {
    chosen.function = detail::swept_with_momentum(
        chosen.function, samples, chosen.damping,
        {.max_sweeps = std::min(effort.sweeps_left(), final_momentum_sweeps),
         .after_sweep = count_sweep});
    return chosen;
  }
  const double scale = std::sqrt(samples.values.array().square().mean());
  const RegressionOptions options;
  const detail::SweepPlan plan{.penalty_scale = chosen.penalty_scale,
                               .error = scale > 0 ? chosen.error / scale : 0};
  detail::Sweeper sweeper(chosen.function, samples, options, chosen.damping);
  for (Index sweep = 0; sweep < sweeps; ++sweep) {
    sweeper.sweep(plan);
    count_sweep(chosen.function);
  }
  chosen.function = sweeper.function();
  return chosen;
}

bool wants_another_fit(const detail::FitTask& task, const std::vector<Candidate>& fits,
                       const detail::Effort& effort) {
  const FitOptions& options = task.options();
  const Index count = std::ssize(fits);
  if (effort.sweeps_left() < std::max(effort.sweeps() / count, 2 * final_sweeps) ||
      !detail::can_average_on(fits.front().function.tree()))
    return false;
  if (options.max_averaged) return count < *options.max_averaged;
  // A mean needs higher ranks than its parts, and has little to remove from a precise fit.
  const double error = fits.front().error;
  return !options.max_rank && !task.is_precise(error) && error > task.tolerance() &&
         count < task.fold_count() && effort.work() < averaging_work;
}

void drop_strays(std::vector<Candidate>& fits) {
  std::ranges::stable_sort(fits, {}, &Candidate::error);
  const double limit = stray_factor * fits[(fits.size() - 1) / 2].error;
  std::erase_if(fits, [&](const Candidate& each) { return each.error > limit; });
}

double pooled_error(const std::vector<Candidate>& fits) {
  double squares = 0;
  for (const Candidate& each : fits) squares += each.error * each.error;
  return std::sqrt(squares / static_cast<double>(fits.size()));
}

}  // namespace

Fit fit(const MatrixView& points, const VectorView& values, const FitOptions& options) {
  return detail::fit(detail::DistributedRows::borrowing(points), values, options);
}

Fit detail::fit(const DistributedRows& points, const VectorView& values,
                const FitOptions& options) {
  const detail::FitTask task(points, values, options);
  const std::optional<Tree> given = task.tree(options.tree);
  detail::Effort effort(options.max_sweeps, options.progress);
  const Index reserve = std::min(final_sweeps, effort.sweeps_left() / 2);
  FitSummary summary;
  std::vector<Candidate> fits;
  do {
    const detail::Fold fold = task.fold(std::ssize(fits));
    detail::ModelSearch search(task, fold, effort, RandomStream(options.seed).fork(fits.size()),
                               reserve);
    Candidate found = fits.empty() ? search.run(given) : search.run_like(fits.front().function);
    if (fits.empty()) summary.reason = search.reason(found);
    fits.push_back(on_all_rows(task, std::move(found), reserve, effort));
  } while (wants_another_fit(task, fits, effort));

  // The error of a stray may come from hard rows in its fold, so it counts in the summary.
  const double error = pooled_error(fits);
  drop_strays(fits);
  const detail::Average mean = detail::averaged(task, fits, pooled_error(fits));
  summary.sweeps = effort.sweeps();
  summary.averaged = mean.count;
  return task.result(mean.function, given, std::hypot(error, mean.deviation), summary);
}

std::string to_string(const FitSummary& summary) {
  return fmt::format(
      "{} after {} sweeps: validation RMSE {:.3g} ({:.3g} relative){}", to_string(summary.reason),
      summary.sweeps, summary.validation_rmse, summary.validation_error,
      summary.averaged > 1 ? fmt::format(", mean of {} fits", summary.averaged) : "");
}

}  // namespace treeten
