#include "model_search.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/algebra.hpp"
#include "treeten/tree_learning.hpp"

#include "../als/neutral_start.hpp"
#include "../als/validated_fit.hpp"
#include "../topology/regrafting.hpp"
#include "data_gauge.hpp"
#include "degrees.hpp"
#include "interactions.hpp"
#include "momentum.hpp"

namespace treeten::detail {
namespace {

constexpr Index default_sweep_limit = 2000;
/// Nobody knows how long a search takes; the progress shown is a half after this many sweeps.
constexpr double typical_sweeps = 150;

constexpr Index pilot_degree = 4;
constexpr Index pilot_rank = 3;
constexpr int max_reclusterings = 2;
/// With more crowded columns than this, all or none of them are stretched.
constexpr Index most_single_stretches = 6;

/// Odd, so that the last sweep prunes what the pairs before it have grown.
constexpr Index growing_sweeps = 11;
constexpr Index settling_sweeps = 6;
constexpr Index converging_sweeps = 24;
/// The search ends after this many rounds in a row that lower the error by less than a share. Noise
/// leaves only small gains to be had; without it, gains are large until the data is used up.
constexpr int round_patience = 2;
constexpr double least_noisy_gain = 0.02;
constexpr double least_precise_gain = 0.2;
/// A direction of an inner bond is suspect if it is below this share of the validation error.
constexpr double needless_share = 0.5;

}  // namespace

Effort::Effort(std::optional<Index> max_sweeps, ProgressCallback progress)
    : max_sweeps_(max_sweeps.value_or(default_sweep_limit)), progress_(std::move(progress)) {}

void Effort::count_sweep(Index rows, Index parameters) {
  const auto done = static_cast<double>(++sweeps_);
  work_ += static_cast<double>(rows) * static_cast<double>(parameters);
  report(progress_, done / std::min(static_cast<double>(max_sweeps_), done + typical_sweeps),
         fmt::format("sweep {}: {}", sweeps_, state_));
}

StopReason ModelSearch::reason(const Candidate& best) const {
  if (best.error <= task_->tolerance()) return StopReason::tolerance_met;
  return effort_->sweeps_left() <= reserve_ ? StopReason::limit_reached : StopReason::stalled;
}

Candidate ModelSearch::run(const std::optional<Tree>& tree) {
  const Names& names = task_->names();
  // The order of the columns often means something.
  const Tree first = without_link(tree ? *tree : Tree::binary(names));
  Candidate best = with_chosen_stretches(pilot(first, std::vector<bool>(names.size(), false)));
  // Up to three variables have only one tree of forks.
  const bool learning = !tree && names.size() > 3;
  if (learning) best = on_guessed_tree(std::move(best));
  return in_rounds(std::move(best), learning);
}

Candidate ModelSearch::run_like(const TreeFunction& model) {
  return in_rounds(pilot(model.tree(), stretches_of(model)), false);
}

Candidate ModelSearch::at_rank(const Candidate& from, Index rank) {
  const DataGauge gauge(from.function.space(), fold_->training.points);
  return trained(
      {gauge.leave(truncate(gauge.enter(from.function), {.max_rank = rank})), from.damping},
      settling_sweeps, Ranks::fixed);
}

Candidate ModelSearch::trained(Candidate start, Index sweeps, Ranks ranks) {
  const double scale = std::sqrt(fold_->validation.values.array().square().mean());
  const RegressionOptions options{
      .max_rank = task_->rank_limit(start.function.tree()),
      .adapt_ranks = ranks == Ranks::adaptive,
      .max_sweeps = std::clamp<Index>(effort_->sweeps_left() - reserve_, 0, sweeps),
      .tolerance = task_->tolerance() / (scale > 0 ? scale : 1),
      .penalty_scale = start.penalty_scale,
      .seed = random_.bits(),
      .progress = [&](const Progress&) {
        effort_->count_sweep(fold_->training.values.size(), start.function.parameter_count());
        return true;
      }};
  auto [function, summary] =
      refine_damped(start.function, fold_->training, fold_->validation, options, start.damping);
  const double error = rms_error(function, fold_->validation);
  return {std::move(function), std::move(start.damping), summary.penalty_scale, error};
}

Candidate ModelSearch::pilot(const Tree& tree, const std::vector<bool>& stretched) {
  const FunctionSpace space = task_->columns().space(
      tree, std::vector(stretched.size(), task_->options().degree.value_or(pilot_degree)),
      stretched);
  const Index rank = std::min(pilot_rank, task_->rank_limit(tree));
  return trained({neutral_start(space, rank, RandomStream(random_.bits()))}, growing_sweeps,
                 Ranks::adaptive);
}

Candidate ModelSearch::with_chosen_stretches(Candidate best) {
  // Whoever gives a degree or tails means polynomials of the columns themselves.
  if (task_->options().degree || task_->options().tails) return best;
  const auto try_toggling = [&](const std::vector<Index>& variables) {
    if (variables.empty() || finished(best)) return;
    std::vector<bool> stretched = stretches_of(best.function);
    for (const Index variable : variables) stretched[variable].flip();
    Candidate next = pilot(best.function.tree(), stretched);
    if (next.beats(best)) best = std::move(next);
  };
  std::vector<Index> crowded;
  for (Index variable = 0; variable < std::ssize(task_->names()); ++variable) {
    if (task_->columns().is_crowded(variable)) crowded.push_back(variable);
  }
  try_toggling(crowded);
  if (crowded.size() > 1 && std::ssize(crowded) <= most_single_stretches) {
    for (const Index variable : crowded) try_toggling({variable});
  }
  return best;
}

Candidate ModelSearch::on_guessed_tree(Candidate best) {
  for (int attempt = 0; attempt < max_reclusterings && !finished(best); ++attempt) {
    const Matrix affinity =
        interaction_affinity(best.function, fold_->training, RandomStream(random_.bits()));
    const Tree guess = without_link(cluster_variables(task_->names(), affinity));
    Candidate next = pilot(guess, stretches_of(best.function));
    if (!next.beats(best)) break;
    best = std::move(next);
    // Local moves are the cheaper way on from a fit that shows the structure this clearly.
    if (task_->is_precise(best.error)) break;
  }
  return best;
}

Candidate ModelSearch::in_rounds(Candidate best, bool move_tree) {
  for (int stalls = 0; stalls < round_patience && !finished(best);) {
    effort_->describe(fmt::format("validation error {:.3g}, rank {}", task_->relative(best.error),
                                  best.function.max_rank()));
    const bool precise = task_->is_precise(best.error);
    const double goal = (1 - (precise ? least_precise_gain : least_noisy_gain)) * best.error;
    // A round after a stall goes about it another way, since the same one would stall again.
    const auto offer = [&](Candidate start) {
      Candidate next = precise && stalls == 0
                           ? converged(std::move(start))
                           : trained(std::move(start), growing_sweeps, Ranks::adaptive);
      if (next.beats(best)) best = std::move(next);
    };
    if (auto moved = move_tree ? on_regrafted_tree(best) : std::nullopt)
      offer(with_adapted_degrees(std::move(*moved)));
    if (best.error > goal && !finished(best)) {
      const bool leap = stalls > 0 && !precise && !task_->options().degree;
      offer(leap ? with_doubled_degrees(best) : with_adapted_degrees(best));
    }
    stalls = best.error <= goal ? 0 : stalls + 1;
  }
  return best;
}

Candidate ModelSearch::converged(Candidate start) {
  // The functions on inner bonds are products with rare, large values. A needless one serves to fit
  // a few rows exactly, so the training rows never speak for pruning it.
  const DataGauge gauge(start.function.space(), fold_->training.points);
  const TreeFunction lean =
      gauge.leave(with_inner_bonds_cut(gauge.enter(start.function), needless_share * start.error));
  const MomentumPlan plan{
      .max_sweeps = std::min(converging_sweeps, effort_->sweeps_left() - reserve_),
      .growth_limit = task_->rank_limit(lean.tree()),
      .validation_error = start.error,
      .after_sweep = [&](const TreeFunction& f) {
        effort_->count_sweep(fold_->training.values.size(), f.parameter_count());
        start.error = rms_error(f, fold_->validation);
        return !finished(start);
      }};
  start.function = swept_with_momentum(lean, fold_->training, start.damping, plan);
  start.converged = true;
  return start;
}

Candidate ModelSearch::with_adapted_degrees(Candidate from) const {
  const DegreeProfile profile(from.function, fold_->training, task_->columns(), from.error);
  if (!task_->options().degree) {
    from.function = task_->columns().with_degrees(from.function, profile.next_degrees(),
                                                  fold_->training.points);
  }
  from.damping = profile.damping(degrees_of(from.function));
  return from;
}

Candidate ModelSearch::with_doubled_degrees(const Candidate& from) const {
  std::vector<Index> degrees = degrees_of(from.function);
  for (Index& degree : degrees) degree = std::min(max_chosen_degree, 2 * degree + 2);
  return {task_->columns().with_degrees(from.function, degrees, fold_->training.points),
          {},
          from.penalty_scale};
}

std::optional<Candidate> ModelSearch::on_regrafted_tree(const Candidate& from) const {
  const DataGauge gauge(from.function.space(), fold_->training.points);
  const auto moved = regrafted(gauge.enter(from.function).network(), from.error,
                               task_->rank_limit(from.function.tree()));
  if (!moved) return std::nullopt;
  return Candidate{gauge.leave(*moved), from.damping, from.penalty_scale, from.error};
}

}  // namespace treeten::detail
