#include "treeten/regression.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/communicator.hpp"
#include "treeten/support/memory.hpp"

#include "../checks.hpp"
#include "neutral_start.hpp"
#include "sweeper.hpp"
#include "validated_fit.hpp"

namespace treeten {
namespace {

using detail::DistributedSamples;
using detail::require;

constexpr Index first_adaptive_rank = 3;
constexpr double penalty_search_step = 10;
constexpr int max_penalty_search_steps = 4;

void validate(const RegressionOptions& options) {
  detail::require_at_least("max_rank", options.max_rank, 1);
  detail::require_at_least("max_sweeps", options.max_sweeps, 0);
  detail::require_at_least("tolerance", options.tolerance, 0);
  detail::require_at_least("patience", options.patience, 0);
  detail::require_at_least("min_gain", options.min_gain, 0);
  detail::require_at_least("penalty", options.penalty.value_or(0), 0);
  detail::require_at_least("penalty_scale", options.penalty_scale, 0);
  require(options.validation_share >= 0 && options.validation_share < 1,
          "validation_share is {}; it must be at least 0 and below 1", options.validation_share);
}

/// Counts the copies of the cores, and the messages that this rank keeps for its samples.
void require_memory_for(const FunctionSpace& space, const std::vector<Index>& ranks, Index rows) {
  constexpr double copies_of_cores = 4;
  constexpr double kept_share = 0.5;
  const detail::Communicator* communicator = detail::current_communicator();
  const Index own_rows = rows / (communicator != nullptr ? communicator->size() : 1);
  double entries = 0;
  for (const Index rank : ranks) entries += kept_share * static_cast<double>(rank * own_rows);
  for (Node node = 0; node < space.tree().node_count(); ++node) {
    entries +=
        copies_of_cores * static_cast<double>(detail::entry_count(space.core_shape(node, ranks)));
  }
  require_memory(sizeof(double) * entries, "the regression", "lower the rank or use fewer samples");
}

/// Steers the sweeps by the validation error, and keeps the best function seen.
class ValidatedFit {
 public:
  ValidatedFit(const TreeFunction& start, const DistributedSamples& training,
               const DistributedSamples& validation, const RegressionOptions& options,
               const detail::Damping& damping)
      : options_(options),
        validation_(validation),
        sweeper_(start, training, options, damping),
        best_(start) {
    summary_.start_error = summary_.validation_error = latest_error_ =
        relative_error(start, validation);
    summary_.penalty_scale = options.penalty_scale;
  }

  Regression run() && {
    if (!finished()) {
      // Much of a warm start's error is a matter of scale, which must not inflate the penalty.
      sweeper_.solve_root({summary_.penalty_scale, latest_error_});
      latest_error_ = relative_error(sweeper_.function(), validation_);
    }
    for (Index stalls = 0; !finished();) {
      const double before = summary_.validation_error;
      // New directions get two sweeps to prove themselves, and then a sweep must be left to prune
      // them.
      const bool time_to_grow = summary_.sweeps + 2 < options_.max_sweeps;
      sweep(summary_.penalty_scale, {.prune = options_.adapt_ranks && summary_.sweeps > 0,
                                     .grow = options_.adapt_ranks && time_to_grow});
      if (!finished()) sweep(summary_.penalty_scale, {});
      if (options_.patience == 0 || finished()) continue;
      if (!gained_on(before) && stalls + 1 == options_.patience) tune_penalty();
      stalls = gained_on(before) ? 0 : stalls + 1;
      if (stalls < options_.patience) continue;
      summary_.reason = StopReason::stalled;
      break;
    }
    if (summary_.validation_error <= options_.tolerance)
      summary_.reason = StopReason::tolerance_met;
    if (options_.adapt_ranks && summary_.sweeps > 0 && summary_.sweeps < options_.max_sweeps)
      shed_ranks();
    summary_.message_updates = sweeper_.data().message_updates();
    return {std::move(best_), summary_};
  }

 private:
  bool finished() const {
    return summary_.sweeps >= options_.max_sweeps ||
           summary_.validation_error <= options_.tolerance;
  }
  bool gained_on(double error) const {
    return summary_.validation_error < (1 - options_.min_gain) * error;
  }

  /// Returns whether the result is kept, which it is if it beats the best by the share `gain`.
  bool sweep(double scale, detail::SweepPlan plan, double gain = 0) {
    plan.penalty_scale = scale;
    plan.error = std::min(latest_error_, summary_.validation_error);
    sweeper_.sweep(plan);
    ++summary_.sweeps;
    TreeFunction latest = sweeper_.function();
    latest_error_ = relative_error(latest, validation_);
    const double size_ratio = static_cast<double>(best_.parameter_count()) /
                              static_cast<double>(latest.parameter_count());
    const double bar =
        (1 - gain) * summary_.validation_error * std::pow(size_ratio, detail::size_preference);
    const bool kept = options_.patience == 0 || latest_error_ <= std::max(options_.tolerance, bar);
    if (kept) {
      best_ = std::move(latest);
      summary_.validation_error = latest_error_;
      summary_.penalty = sweeper_.penalty();
      summary_.penalty_scale = scale;
    }
    detail::report(options_.progress,
                   static_cast<double>(summary_.sweeps) / static_cast<double>(options_.max_sweeps),
                   fmt::format("sweep {}: validation error {:.3g}, rank {}", summary_.sweeps,
                               summary_.validation_error, best_.max_rank()));
    return kept;
  }

  void return_to_best() {
    if (latest_error_ != summary_.validation_error) sweeper_.restart_from(best_);
    latest_error_ = summary_.validation_error;
  }

  /// Walks the penalty up by decades, or else down, for as long as that helps.
  void tune_penalty() {
    if (options_.penalty) return;
    for (const double factor : {penalty_search_step, 1 / penalty_search_step}) {
      int steps = 0;
      for (; steps < max_penalty_search_steps && !finished(); ++steps) {
        return_to_best();
        if (!sweep(summary_.penalty_scale * factor, {}, options_.min_gain / 2)) break;
      }
      if (steps > 0) break;
    }
    return_to_best();
  }

  /// Growth leaves directions on trial.
  void shed_ranks() {
    return_to_best();
    sweep(summary_.penalty_scale, {.prune = true});
  }

  const RegressionOptions& options_;
  const DistributedSamples& validation_;
  detail::Sweeper sweeper_;
  TreeFunction best_;
  double latest_error_ = 0;
  RegressionSummary summary_;
};

Regression checked_refine(const TreeFunction& start, const DistributedSamples& training,
                          const DistributedSamples& validation, const RegressionOptions& options) {
  detail::require_samples(start.tree(), training, "training samples");
  const bool held_out = validation.points.rows() > 0;
  if (held_out) detail::require_samples(start.tree(), validation, "validation samples");
  return detail::refine_damped(start, training, held_out ? validation : training, options, {});
}

}  // namespace

void detail::require_samples(const Tree& tree, const DistributedSamples& samples,
                             std::string_view what) {
  const Index count = samples.points.rows();
  require(count > 0, "there are no {}", what);
  require_points(tree, samples.points.held_block(), what);
  require(samples.values.size() == count, "the {} have {} points but {} values", what, count,
          samples.values.size());
  const bool weighted = samples.weights.size() > 0;
  require(!weighted || samples.weights.size() == count, "the {} have {} points but {} weights",
          what, count, samples.weights.size());
  for (Index row = 0; row < count; ++row) {
    require(std::isfinite(samples.values[row]), "row {} of the {} has the value {}", row + 1, what,
            samples.values[row]);
    const double weight = weighted ? samples.weights[row] : 1;
    require(std::isfinite(weight) && weight >= 0,
            "row {} of the {} has the weight {}; it must be 0 or more", row + 1, what, weight);
  }
  require(!weighted || samples.weights.sum() > 0, "all weights of the {} are zero", what);
}

Regression detail::refine(const TreeFunction& start, const DistributedSamples& training,
                          const DistributedSamples& validation, const RegressionOptions& options) {
  validate(options);
  return checked_refine(start, training, validation, options);
}

Regression detail::refine_damped(const TreeFunction& start, const DistributedSamples& training,
                                 const DistributedSamples& validation,
                                 const RegressionOptions& options, const Damping& damping) {
  require_memory_for(start.space(), start.ranks(), training.values.size());
  return ValidatedFit(start, training, validation, options, damping).run();
}

double relative_error(const TreeFunction& f, const Samples& samples) {
  const Index count = samples.points.rows();
  require(samples.values.size() == count &&
              (samples.weights.size() == 0 || samples.weights.size() == count),
          "the samples have {} points, {} values and {} weights", count, samples.values.size(),
          samples.weights.size());
  return relative_error(f, DistributedSamples::borrowing(samples));
}

Regression refine(const TreeFunction& start, const Samples& training, const Samples& validation,
                  const RegressionOptions& options) {
  return detail::refine(start, DistributedSamples::borrowing(training),
                        DistributedSamples::borrowing(validation), options);
}

Regression regress(const FunctionSpace& space, const Samples& samples,
                   const RegressionOptions& options) {
  validate(options);
  const DistributedSamples all = DistributedSamples::borrowing(samples);
  detail::require_samples(space.tree(), all, "samples");
  const RandomStream random(options.seed);
  const Index rank =
      options.adapt_ranks ? std::min(first_adaptive_rank, options.max_rank) : options.max_rank;
  require_memory_for(space, space.feasible_ranks(rank), samples.values.size());
  const std::vector<Index> order = random.fork("split").permutation(samples.values.size());
  const auto split = order.begin() + static_cast<Index>(options.validation_share *
                                                        static_cast<double>(order.size()));
  return checked_refine(detail::neutral_start(space, rank, random.fork("start")),
                        all.picked({split, order.end()}), all.picked({order.begin(), split}),
                        options);
}

Regression regress(const FunctionSpace& space, const MatrixView& points, const VectorView& values,
                   const RegressionOptions& options) {
  return regress(space, Samples{points, values, {}}, options);
}

std::string to_string(const RegressionSummary& summary) {
  return fmt::format("{} after {} sweeps: validation error {:.3g}, penalty {:.3g}",
                     to_string(summary.reason), summary.sweeps, summary.validation_error,
                     summary.penalty);
}

}  // namespace treeten
