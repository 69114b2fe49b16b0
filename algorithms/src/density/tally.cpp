#include "tally.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "treeten/detail/distributed_rows.hpp"

namespace treeten::detail {
namespace {

/// A column is discrete if it has at most this many values, with this many rows to each on average.
constexpr Index max_discrete_values = 64;
constexpr Index rows_per_discrete_value = 3;
/// With those that were missed.
constexpr Index most_lattice_values = 192;
/// Values that occur up to this often lend weight to missing neighbours.
constexpr double rare_count = 3;
/// A value is left out if this few rows of its kind are expected.
constexpr double least_expected_rows = 2e-4;
/// An atom has this share of the rows or more, and this many times those of the values around it.
constexpr double least_atom_share = 0.02;
constexpr double least_atom_rows = 5;
constexpr double atom_prominence = 8;
constexpr Index atom_surroundings = 4;

/// The values as whole multiples of a step over a power of ten, if they are such.
struct Lattice {
  double scale = 1;
  std::int64_t step = 0;
  std::int64_t first = 0;

  Index place_of(double value) const { return (std::llround(value * scale) - first) / step; }
  double at(Index place) const { return static_cast<double>(first + place * step) / scale; }
};

std::optional<Lattice> lattice_of(const std::vector<double>& values) {
  for (const double scale : {1.0, 10.0, 100.0, 1000.0}) {
    const auto fits = [&](double x) {
      return std::abs(x * scale) < 1e15 && std::round(x * scale) / scale == x;
    };
    if (!std::ranges::all_of(values, fits)) continue;
    Lattice lattice{scale, 0, std::llround(values.front() * scale)};
    for (const double x : values)
      lattice.step = std::gcd(lattice.step, std::llround(x * scale) - lattice.first);
    return lattice;
  }
  return std::nullopt;
}

Tally with_missed_values(const Tally& tally, const Lattice& lattice, Interval bounds) {
  std::vector<Index> places;
  places.reserve(tally.values.size());
  for (const double value : tally.values) places.push_back(lattice.place_of(value));
  const Index last = std::ssize(places) - 1;
  const Index margin = (most_lattice_values - places.back() - 1) / 2;
  Tally filled;
  for (Index place = -margin; place <= places.back() + margin; ++place) {
    double rows = 0;
    if (const auto seen = std::ranges::lower_bound(places, place);
        seen != places.end() && *seen == place) {
      rows = tally.counts[seen - places.begin()];
    } else {
      for (Index i = 0; i <= last; ++i) {
        // The sparser the values here, the further each reaches.
        const Index low = std::max<Index>(0, i - 2);
        const Index high = std::min(last, i + 2);
        const double reach =
            static_cast<double>(places[high] - places[low]) / static_cast<double>(high - low);
        const auto distance = static_cast<double>(std::abs(place - places[i]));
        if (tally.counts[i] <= rare_count)
          rows += std::exp(-distance / reach) / (2 * reach * tally.counts[i]);
      }
    }
    const double value = lattice.at(place);
    if (rows < least_expected_rows || value < bounds.low || value > bounds.high) continue;
    filled.values.push_back(value);
    filled.counts.push_back(rows);
  }
  return filled;
}

}  // namespace

Tally tally_of(const VectorView& column) {
  Tally tally;
  for (const double value : sorted(column)) {
    if (tally.values.empty() || value != tally.values.back()) {
      tally.values.push_back(value);
      tally.counts.push_back(0);
    }
    ++tally.counts.back();
  }
  return tally;
}

std::optional<Tally> as_discrete(const Tally& tally, Interval bounds) {
  const Index distinct = std::ssize(tally.values);
  const auto rows =
      static_cast<Index>(std::accumulate(tally.counts.begin(), tally.counts.end(), 0.0));
  if (distinct == 1) return tally;
  if (distinct > std::min(rows / rows_per_discrete_value, max_discrete_values)) return std::nullopt;
  const std::optional<Lattice> lattice = lattice_of(tally.values);
  if (lattice && lattice->place_of(tally.values.back()) < most_lattice_values)
    return with_missed_values(tally, *lattice, bounds);
  const Index singles = std::ranges::count(tally.counts, 1);
  return singles <= std::max<Index>(1, distinct / 10) ? std::optional(tally) : std::nullopt;
}

std::vector<double> atoms_in(const Tally& tally) {
  const double rows = std::accumulate(tally.counts.begin(), tally.counts.end(), 0.0);
  const Index distinct = std::ssize(tally.values);
  std::vector<double> atoms;
  for (Index i = 0; i < distinct; ++i) {
    if (tally.counts[i] < std::max(least_atom_rows, least_atom_share * rows)) continue;
    std::vector<double> around(
        tally.counts.begin() + std::max<Index>(0, i - atom_surroundings),
        tally.counts.begin() + std::min(distinct, i + atom_surroundings + 1));
    std::ranges::sort(around);
    if (tally.counts[i] >= atom_prominence * around[(around.size() - 1) / 2])
      atoms.push_back(tally.values[i]);
  }
  // The histogram needs some values of its own.
  if (std::ssize(atoms) + 2 > distinct) atoms.clear();
  return atoms;
}

}  // namespace treeten::detail
