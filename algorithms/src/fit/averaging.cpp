#include "averaging.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "treeten/algebra.hpp"

#include "../likely_rows.hpp"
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
constexpr Index judging_rows = 8192;

/// Ranks and degrees are cut in the norm of independent columns. Where columns depend on each
/// other, rows that are rare in that norm are common, and a small cut can be huge there. So every
/// change is judged on rows like the data, and on many, since the few rows at hand show no rare
/// event.
class MeanOfFits {
 public:
  MeanOfFits(const FitTask& task, std::span<const Candidate> fits, double error)
      : task_(task),
        fits_(fits),
        error_(error),
        probes_(likely_rows(task.samples().points, judging_rows,
                            RandomStream(task.options().seed).fork("probes"))) {
    Matrix values(judging_rows, fits.size());
    for (Index i = 0; i < values.cols(); ++i) values.col(i) = fits[i].function(probes_);
    wanted_ = values.rowwise().mean();
    // Where the fits disagree, their mean is not worth keeping precisely.
    scales_ =
        ((values.colwise() - wanted_).cwiseAbs2().rowwise().mean().array() + error * error).sqrt();
  }

  /// In units of the error.
  double deviation(const TreeFunction& f) const {
    const double found = std::sqrt(((f(probes_) - wanted_).array() / scales_).square().mean());
    return std::isnan(found) ? HUGE_VAL : found;
  }

  std::optional<TreeFunction> compressed() const {
    const Matrix& points = task_.samples().points;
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
    const Matrix& points = task_.samples().points;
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
      if ((spent += energy) <= budget) degrees[variable] = least;
    }
    const TreeFunction lean = task_.columns().with_degrees(f, degrees, points);
    return deviation(lean) <= deviation(f) + 2 * std::sqrt(budget) / error_ ? lean : f;
  }

 private:
  const FitTask& task_;
  std::span<const Candidate> fits_;
  double error_;
  Matrix probes_;
  Vector wanted_;
  Eigen::ArrayXd scales_;
};

}  // namespace

bool can_average_on(const Tree& tree) {
  for (Node node = 0; node < tree.node_count(); ++node) {
    if (tree.graph().degree(node) > most_summed_bonds) return false;
  }
  return true;
}

Average averaged(const FitTask& task, const std::vector<Candidate>& fits, double error) {
  const bool trims = !task.options().degree && !task.is_precise(error);
  if (!(error > 0) || (fits.size() == 1 && !trims)) return {fits.front().function};
  const MeanOfFits mean(task, fits, error);
  std::optional<TreeFunction> f = fits.size() > 1 ? mean.compressed() : fits.front().function;
  if (!f) return averaged(task, {fits.front()}, error);
  if (trims) f = mean.with_lean_degrees(*f);
  return {*f, std::ssize(fits), mean.deviation(*f) * error};
}

}  // namespace treeten::detail
