#include "column_measure.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "treeten/error.hpp"

#include "tally.hpp"

namespace treeten::detail {
namespace {

/// Edges are sought at this many even steps, both in rank and in value.
constexpr Index edge_candidates = 128;
/// What a bin must add to the log-likelihood to be worth having.
constexpr double bin_price = 3;
constexpr Index least_bin_rows = 3;
/// Beyond each extreme, about one row's mass falls off over this many bins of doubling width.
constexpr int tail_bins = 7;
/// An atom's bin, as a share of its size or of the gap to the next value.
constexpr double atom_width = 1e-9;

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

/// Gives an atom a bin of its own. Between the histogram and an atom outside it, a row is expected.
void add_atom(Tally& histogram, Interval bin, double rows) {
  auto& edges = histogram.values;
  auto& counts = histogram.counts;
  if (bin.high < edges.front()) {
    edges.insert(edges.begin(), bin.high);
    counts.insert(counts.begin(), 1e-3);
  }
  if (bin.low > edges.back()) {
    edges.push_back(bin.low);
    counts.push_back(1e-3);
  }
  Tally split{{std::min(edges.front(), bin.low)}, {}};
  const auto add_part = [&](std::size_t i, double low, double high) {
    if (low >= high) return;
    split.values.push_back(high);
    split.counts.push_back(counts[i] * (high - low) / (edges[i + 1] - edges[i]));
  };
  for (std::size_t i = 0; i < counts.size(); ++i)
    add_part(i, edges[i], std::min(edges[i + 1], bin.low));
  split.values.push_back(bin.high);
  split.counts.push_back(rows);
  for (std::size_t i = 0; i < counts.size(); ++i)
    add_part(i, std::max(edges[i], bin.high), edges[i + 1]);
  histogram = std::move(split);
}

/// It spreads the column's ties.
Tally histogram_of(VectorSlot column, Tally tally, Interval bounds, RandomStream& random) {
  if (std::ssize(tally.values) < column.size()) {
    spread_ties(column, tally, bounds, random);
    tally = tally_of(column);
  }
  if (tally.values.size() == 1) return tally;
  tally = best_histogram(tally);
  for (const double bound : {bounds.high, bounds.low}) {
    add_tail(tally, bound);
    std::ranges::reverse(tally.values);
    std::ranges::reverse(tally.counts);
  }
  return tally;
}

}  // namespace

ColumnMeasure::ColumnMeasure(const std::string& name, VectorSlot column, Interval bounds,
                             RandomStream random) {
  const Tally tally = tally_of(column);
  const Interval range{tally.values.front(), tally.values.back()};
  require(bounds.low <= range.low && range.high <= bounds.high,
          "'{}' runs from {} to {}, which is outside its domain [{}, {}]", name, range.low,
          range.high, bounds.low, bounds.high);
  require(std::isfinite(range.width()),
          "'{}' runs from {} to {}, which is too wide a range; rescale it", name, range.low,
          range.high);
  // A quantity that was never seen to change its sign is taken not to.
  if (range.low >= 0 && std::isinf(bounds.low)) bounds.low = 0;
  if (range.high <= 0 && std::isinf(bounds.high)) bounds.high = 0;
  if (std::optional<Tally> possible = as_discrete(tally, bounds)) {
    points_ = std::move(possible->values);
    counts_ = std::move(possible->counts);
    return;
  }
  atoms_ = atoms_in(tally);
  std::vector<Index> others;
  for (Index row = 0; row < column.size(); ++row) {
    if (!std::ranges::binary_search(atoms_, column[row])) others.push_back(row);
  }
  Vector rest = column(others);
  Tally histogram = histogram_of(rest, atoms_.empty() ? tally : tally_of(rest), bounds, random);
  for (const double atom : atoms_) {
    const Index i = std::ranges::lower_bound(tally.values, atom) - tally.values.begin();
    const double gap = std::min(i > 0 ? atom - tally.values[i - 1] : HUGE_VAL,
                                atom < range.high ? tally.values[i + 1] - atom : HUGE_VAL);
    const double width = std::max(atom_width * std::max(gap, std::abs(atom)), 1e-290);
    const Interval bin{atom - width / 3, atom + 2 * width / 3};
    add_atom(histogram, bin, tally.counts[i]);
    log_density_of_atoms_ -= tally.counts[i] / static_cast<double>(column.size()) * std::log(width);
    for (double& x : column) x = x == atom ? random.uniform(bin.low, bin.high) : x;
  }
  column(others) = rest;
  points_ = std::move(histogram.values);
  counts_ = std::move(histogram.counts);
}

Basis ColumnMeasure::basis(Index degree) const {
  return points_.size() == counts_.size() ? discrete(points_, counts_)
                                          : quantile_legendre(degree, points_, counts_, atoms_);
}

}  // namespace treeten::detail
