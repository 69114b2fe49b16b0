#include "averaging.hpp"

#include <algorithm>

#include "treeten/algebra.hpp"

#include "data_gauge.hpp"

namespace treeten::detail {
namespace {

/// Compression may move the values by this share of the error, which adds 1% to it.
constexpr double compression_share = 0.15;
/// The rank limit may force this much, which is still less than averaging tends to gain.
constexpr double forced_compression_share = 0.3;
constexpr Index most_summed_bonds = 4;
constexpr int max_tightenings = 8;
/// The partial sums are cut this much more finely than the mean.
constexpr double partial_sum_share = 0.05;

}  // namespace

bool can_average_on(const Tree& tree) {
  for (Node node = 0; node < tree.node_count(); ++node) {
    if (tree.graph().degree(node) > most_summed_bonds) return false;
  }
  return true;
}

std::optional<TreeFunction> compressed_mean(const FitTask& task, const std::vector<Candidate>& fits,
                                            double error) {
  const Matrix& points = task.samples().points;
  const double weight = 1 / static_cast<double>(fits.size());
  std::vector<Index> degrees = degrees_of(fits.front().function);
  Samples wanted{points, Vector::Zero(points.rows()), {}};
  for (const Candidate& each : fits) {
    std::ranges::transform(degrees, degrees_of(each.function), degrees.begin(), std::ranges::max);
    wanted.values += weight * each.function(points);
  }
  const auto widened = [&](const TreeFunction& f) {
    return task.columns().with_degrees(f, degrees, points);
  };
  const DataGauge gauge(widened(fits.front().function).space(), points);
  const Index max_rank = task.rank_limit(fits.front().function.tree());
  const auto cut = [&](const TreeFunction& f, double allowed) {
    return truncate(f, {.tolerance = allowed / std::max(norm(f), 1e-300), .max_rank = max_rank});
  };

  TreeFunction sum = weight * gauge.enter(widened(fits.front().function));
  for (std::size_t next = 1; next < fits.size(); ++next) {
    sum = cut(sum + weight * gauge.enter(widened(fits[next].function)), partial_sum_share * error);
  }
  // The gauge's norm is not the one on the rows, so each cut is checked there.
  double allowed = error;
  for (int attempt = 0; attempt < max_tightenings; ++attempt, allowed *= 0.6) {
    TreeFunction mean = gauge.leave(cut(sum, allowed));
    if (rms_error(mean, wanted) <= compression_share * error) return mean;
  }
  TreeFunction mean = gauge.leave(sum);
  if (rms_error(mean, wanted) <= forced_compression_share * error) return mean;
  return std::nullopt;
}

}  // namespace treeten::detail
