#include "column_measure.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "treeten/error.hpp"

namespace treeten::detail {
namespace {

/// A column is discrete if it has at most this many values, with this many rows to each on average.
constexpr Index max_discrete_values = 64;
constexpr Index rows_per_discrete_value = 3;
/// Edges are sought at this many even steps, both in rank and in value.
constexpr Index edge_candidates = 128;
/// What a bin must add to the log-likelihood to be worth having.
constexpr double bin_price = 3;
constexpr Index least_bin_rows = 3;
/// Beyond each extreme, about one row's mass falls off over this many bins of doubling width.
constexpr int tail_bins = 7;

struct Tally {
  std::vector<double> values;
  std::vector<double> counts;
};

Tally tally_of(const VectorView& column) {
  std::vector<double> sorted(column.begin(), column.end());
  std::ranges::sort(sorted);
  Tally tally;
  for (const double value : sorted) {
    if (tally.values.empty() || value != tally.values.back()) {
      tally.values.push_back(value);
      tally.counts.push_back(0);
    }
    ++tally.counts.back();
  }
  return tally;
}

void spread_ties(VectorSlot column, const Tally& tally, Interval bounds, RandomStream& random) {
  const std::vector<double>& values = tally.values;
  std::vector<double> gaps;
  for (std::size_t i = 1; i < values.size(); ++i) gaps.push_back(values[i] - values[i - 1]);
  // A value that stands far from all others was not rounded by that much.
  std::ranges::sort(gaps);
  const double usual_reach = gaps[gaps.size() / 2] / 2;
  for (double& x : column) {
    const Index i = std::ranges::lower_bound(values, x) - values.begin();
    if (tally.counts[i] == 1) continue;
    const double down = i > 0 ? std::min(usual_reach, (x - values[i - 1]) / 2) : usual_reach;
    const double up =
        i + 1 < std::ssize(values) ? std::min(usual_reach, (values[i + 1] - x) / 2) : usual_reach;
    x = std::lerp(std::max(bounds.low, x - down), std::min(bounds.high, x + up), random.uniform());
  }
}

/// Places among the ascending values: evenly by rank, on both sides of even steps in value, which
/// finds gaps, and densely near the extremes, which follows heavy tails.
std::vector<Index> candidate_places(const std::vector<double>& values) {
  const Index last = std::ssize(values) - 1;
  std::set<Index> places{0, last};
  for (Index step = 1; step < edge_candidates; ++step) {
    const double x =
        std::lerp(values.front(), values.back(), static_cast<double>(step) / edge_candidates);
    const Index above = std::ranges::lower_bound(values, x) - values.begin();
    places.insert({last * step / edge_candidates, std::max<Index>(0, above - 1), above});
  }
  for (Index depth = 1; depth < last / edge_candidates; depth += 1 + depth / 2)
    places.insert({depth, last - depth});
  return {places.begin(), places.end()};
}

/// The histogram of greatest likelihood less a price per bin, by dynamic programming. The result's
/// values are its edges; a row on an edge counts half on each side.
Tally best_histogram(const Tally& tally) {
  std::vector<double> rows_below;
  double passed = 0;
  for (const double count : tally.counts) {
    rows_below.push_back(passed + count / 2);
    passed += count;
  }
  const std::vector<Index> places = candidate_places(tally.values);
  std::vector<double> gains(places.size(), -HUGE_VAL);
  std::vector<std::size_t> previous(places.size(), 0);
  gains[0] = 0;
  for (std::size_t end = 1; end < places.size(); ++end) {
    for (std::size_t begin = 0; begin < end; ++begin) {
      const double rows = rows_below[places[end]] - rows_below[places[begin]];
      const double width = tally.values[places[end]] - tally.values[places[begin]];
      // A bin of very few rows may be a gap, but is more often chance.
      const double price = rows < least_bin_rows ? 2 * bin_price : bin_price;
      const double gain = gains[begin] + rows * std::log(rows / width) - price;
      if (gain <= gains[end]) continue;
      gains[end] = gain;
      previous[end] = begin;
    }
  }
  Tally histogram{{tally.values.back()}, {}};
  for (std::size_t end = places.size() - 1; end > 0; end = previous[end]) {
    histogram.values.push_back(tally.values[places[previous[end]]]);
    histogram.counts.push_back(rows_below[places[end]] - rows_below[places[previous[end]]]);
  }
  std::ranges::reverse(histogram.values);
  std::ranges::reverse(histogram.counts);
  return histogram;
}

/// Goes on past the last edge, towards the bound, so that unseen rows there are not impossible.
void add_tail(Tally& histogram, double bound) {
  std::vector<double>& edges = histogram.values;
  const double spacing = (edges.back() - edges[edges.size() - 2]) / histogram.counts.back();
  double width = spacing / 2;
  double height = 0.8;
  for (int bin = 0; bin < tail_bins; ++bin, width *= 2, height /= 8) {
    const double edge =
        std::abs(bound - edges.back()) <= std::abs(width) ? bound : edges.back() + width;
    const double rows = height * (edge - edges.back()) / spacing;
    if (!(rows > 0) || !std::isfinite(edge)) return;
    edges.push_back(edge);
    histogram.counts.push_back(rows);
  }
}

}  // namespace

ColumnMeasure::ColumnMeasure(const std::string& name, VectorSlot column, Interval bounds,
                             RandomStream random) {
  Tally tally = tally_of(column);
  const Interval range{tally.values.front(), tally.values.back()};
  require(bounds.low <= range.low && range.high <= bounds.high,
          "'{}' runs from {} to {}, which is outside its domain [{}, {}]", name, range.low,
          range.high, bounds.low, bounds.high);
  require(std::isfinite(range.width()),
          "'{}' runs from {} to {}, which is too wide a range; rescale it", name, range.low,
          range.high);
  const Index distinct = std::ssize(tally.values);
  if (distinct >
      std::clamp<Index>(column.size() / rows_per_discrete_value, 1, max_discrete_values)) {
    // A quantity that was never seen to change its sign is taken not to.
    if (range.low >= 0 && std::isinf(bounds.low)) bounds.low = 0;
    if (range.high <= 0 && std::isinf(bounds.high)) bounds.high = 0;
    if (distinct < column.size()) {
      spread_ties(column, tally, bounds, random);
      tally = tally_of(column);
    }
    if (tally.values.size() > 1) {
      tally = best_histogram(tally);
      for (const double bound : {bounds.high, bounds.low}) {
        add_tail(tally, bound);
        std::ranges::reverse(tally.values);
        std::ranges::reverse(tally.counts);
      }
    }
  }
  points_ = std::move(tally.values);
  counts_ = std::move(tally.counts);
}

Basis ColumnMeasure::basis(Index degree) const {
  return points_.size() == counts_.size() ? discrete(points_, counts_)
                                          : quantile_legendre(degree, points_, counts_);
}

}  // namespace treeten::detail
