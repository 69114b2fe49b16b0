#include "averaging.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "treeten/algebra.hpp"

#include "../als/neutral_start.hpp"
#include "consensus.hpp"
#include "data_gauge.hpp"

namespace treeten::detail {
namespace {

/// Compression may move the values by this share of the error, which adds 1% to it.
constexpr double compression_share = 0.15;
/// The rank limit may force this much, which is still less than averaging tends to gain.
constexpr double forced_compression_share = 0.3;
constexpr Index most_summed_bonds = 4;
constexpr int max_tightenings = 12;
/// The partial sums are cut this much more finely than the mean.
constexpr double partial_sum_share = 0.05;
/// A network that is fitted to the consensus has at most these sweeps, and ranks this many times
/// the fits' own.
constexpr Index distilling_sweeps = 24;
constexpr Index distilled_rank_factor = 2;

/// Ranks and degrees are cut in the norm of independent columns, in which a small cut can be huge
/// on the data. So every change is judged on rows like the data.
class MeanOfFits {
 public:
  MeanOfFits(const FitTask& task, std::span<const Candidate> fits, double error)
      : task_(task),
        fits_(fits),
        error_(error),
        random_(RandomStream(task.options().seed).fork("mean")),
        judge_(task, fits, error, random_.fork("judge")) {}

  double deviation(const TreeFunction& f) const { return judge_.deviation(f); }
  double wildness(const TreeFunction& f) const { return judge_.wildness(f); }

  /// One network that is fitted to the consensus, which also tames it.
  TreeFunction distilled() const {
    const TreeFunction& model = fits_.front().function;
    Index rank = 1;
    std::vector<Index> degrees;
    for (Index variable = 0; variable < model.tree().variable_count(); ++variable) {
      std::vector<Index> own;
      for (const Candidate& each : fits_)
        own.push_back(each.function.space().basis(variable).size() - 1);
      std::ranges::sort(own);
      degrees.push_back(own[own.size() / 2]);
    }
    for (const Candidate& each : fits_) rank = std::max(rank, each.function.max_rank());
    rank = std::min(distilled_rank_factor * rank, task_.rank_limit(model.tree()));
    const FunctionSpace space = task_.columns().space(model.tree(), degrees, stretches_of(model));
    const Consensus teacher(task_, fits_, error_, random_.fork("teacher"));
    const Consensus examiner(task_, fits_, error_, random_.fork("examiner"));
    return refine(neutral_start(space, std::min<Index>(rank, 3), random_.fork("start")),
                  teacher.samples(), examiner.samples(),
                  {.max_rank = rank, .max_sweeps = distilling_sweeps, .seed = task_.options().seed})
        .function;
  }

  std::optional<TreeFunction> compressed() const {
    const DistributedRows& points = task_.samples().points;
    std::vector<Index> degrees = degrees_of(fits_.front().function);
    for (const Candidate& each : fits_)
      std::ranges::transform(degrees, degrees_of(each.function), degrees.begin(), std::ranges::max);
    const auto widened = [&](const Candidate& fit) {
      return task_.columns().with_degrees(fit.function, degrees, points);
    };
    const DataGauge gauge(widened(fits_.front()).space(), points);
    const Index max_rank = task_.rank_limit(fits_.front().function.tree());
    const auto cut = [&](const TreeFunction& f, double allowed) {
      return truncate(f, {.tolerance = allowed / std::max(norm(f), 1e-300), .max_rank = max_rank});
    };
    const double weight = 1 / static_cast<double>(fits_.size());
    for (const double share : {partial_sum_share, std::pow(partial_sum_share, 4)}) {
      TreeFunction sum = weight * gauge.enter(widened(fits_.front()));
      for (const Candidate& each : fits_.subspan(1))
        sum = cut(sum + weight * gauge.enter(widened(each)), share * error_);
      if (deviation(gauge.leave(sum)) > forced_compression_share) continue;
      double allowed = error_;
      for (int attempt = 0; attempt < max_tightenings; ++attempt) {
        TreeFunction mean = gauge.leave(cut(sum, allowed));
        const double excess = deviation(mean) / compression_share;
        if (excess <= 1) return mean;
        allowed *= std::clamp(1 / std::sqrt(excess), 0.1, 0.6);
      }
      return gauge.leave(sum);
    }
    return std::nullopt;
  }

  /// The search keeps spare degrees on trial. Those that hold no more than noise would go now.
  TreeFunction with_lean_degrees(const TreeFunction& f) const {
    const DistributedRows& points = task_.samples().points;
    const std::vector<Vector> energies = basis_energies(DataGauge(f.space(), points).enter(f));
    const double unit = error_ * error_ / static_cast<double>(points.rows());
    const auto chance = [&](Index count) {
      const auto terms = static_cast<double>(count);
      return unit * (terms + 3 * std::sqrt(2 * terms) + 2);
    };
    std::vector<Index> degrees = degrees_of(f);
    // Per variable, the energy that would go and the degree that would stay.
    std::vector<std::tuple<double, Index, Index>> offers;
    for (Index variable = 0; variable < std::ssize(degrees); ++variable) {
      const auto tail = [&](Index degree) {
        return energies[variable].tail(degrees[variable] - degree).sum();
      };
      Index least = std::min<Index>(1, degrees[variable]);
      while (tail(least) > chance(degrees[variable] - least)) ++least;
      if (f.space().basis(variable).labels().empty())
        offers.emplace_back(tail(least), variable, least);
    }
    std::ranges::sort(offers);
    // Weak signals in many variables look like noise one by one, so the sum is bounded too.
    const double budget =
        std::max(chance(std::ranges::max(degrees)), std::pow(compression_share * error_, 2));
    double spent = 0;
    for (const auto& [energy, variable, least] : offers) {
      spent += energy;
      if (spent <= budget) degrees[variable] = least;
    }
    const TreeFunction lean = task_.columns().with_degrees(f, degrees, points);
    return wildness(lean) <= wildness(f) + 3 * std::sqrt(budget) / error_ ? lean : f;
  }

 private:
  const FitTask& task_;
  std::span<const Candidate> fits_;
  double error_;
  RandomStream random_;
  Consensus judge_;
};

}  // namespace

bool can_average_on(const Tree& tree) {
  for (Node node = 0; node < tree.node_count(); ++node) {
    if (tree.graph().degree(node) > most_summed_bonds) return false;
  }
  return true;
}

Average averaged(const FitTask& task, const std::vector<Candidate>& fits, double error) {
  const bool is_precise = task.is_precise(error);
  if (!(error > 0) || (fits.size() == 1 && is_precise)) return {fits.front().function};
  const MeanOfFits mean(task, fits, error);
  const std::optional<TreeFunction> compressed = fits.size() > 1 ? mean.compressed() : std::nullopt;
  Average best{compressed.value_or(fits.front().function), compressed ? std::ssize(fits) : 1};
  const double wildness = mean.wildness(best.function);
  std::optional<TreeFunction> tame;
  if (wildness > 2 * forced_compression_share && !is_precise) tame = mean.distilled();
  // Cutting a tamed network's degrees would undo the taming.
  if (tame && mean.wildness(*tame) < wildness) {
    best = {*tame, std::ssize(fits)};
  } else if (!task.options().degree && !is_precise) {
    best.function = mean.with_lean_degrees(best.function);
  }
  best.deviation = error * mean.deviation(best.function);
  return best;
}

}  // namespace treeten::detail
