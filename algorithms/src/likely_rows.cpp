#include "likely_rows.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <unordered_map>

#include "fingerprints.hpp"

namespace treeten::detail {
namespace {

/// The ranks' scores are stretched by a uniform number to this power: 1.15 at the median, and 2.5
/// for one row in a hundred.
constexpr double stretch_power = -0.2;
/// A row is a repeat if independent columns would give fewer than this many like it.
constexpr double chance_repeats = 0.05;

double quantile(const Vector& sorted, double level, Gaps gaps) {
  const Index last = sorted.size() - 1;
  const double place = level * static_cast<double>(sorted.size());
  const Index nearest = std::min(last, static_cast<Index>(place));
  const double offset = place - static_cast<double>(nearest) - 0.5;
  const Index other = std::clamp<Index>(nearest + (offset < 0 ? -1 : 1), 0, last);
  const auto is_tied = [&](Index i) {
    return (i > 0 && sorted[i - 1] == sorted[i]) || (i < last && sorted[i + 1] == sorted[i]);
  };
  if (gaps == Gaps::kept || is_tied(nearest) || is_tied(other)) return sorted[nearest];
  return std::lerp(sorted[nearest], sorted[other], std::abs(offset));
}

}  // namespace

Matrix likely_rows(const DistributedRows& rows, Index count, RandomStream random, Gaps gaps) {
  const auto size = static_cast<double>(rows.rows());
  struct Parents {
    Index first;
    Index second;
    double first_share;
    double second_share;
  };
  std::vector<Parents> parents;
  for (Index row = 0; row < count; ++row) {
    const double angle = random.uniform(-0.8, 0.8);
    const double stretch = std::pow(random.uniform(), stretch_power);
    parents.push_back({random.below(rows.rows()), random.below(rows.rows()),
                       stretch * std::cos(angle), stretch * std::sin(angle)});
  }
  Matrix mixed(count, rows.cols());
  for (Index column = 0; column < rows.cols(); ++column) {
    const Vector entries = rows.column(column);
    const Vector sorted = detail::sorted(entries);
    const auto score = [&](Index row) {
      const auto [low, high] = std::equal_range(sorted.begin(), sorted.end(), entries[row]);
      const double level = random.uniform(static_cast<double>(low - sorted.begin()),
                                          static_cast<double>(high - sorted.begin())) /
                           size;
      return std::log(level / (1 - level));
    };
    for (Index row = 0; row < count; ++row) {
      const auto& [first, second, first_share, second_share] = parents[row];
      const double own = first_share * score(first);
      const double level = 1 / (1 + std::exp(-own - second_share * score(second)));
      mixed(row, column) = quantile(sorted, level, gaps);
    }
  }
  return mixed;
}

std::vector<Index> originals_of(const DistributedRows& rows, const Vector& values) {
  const Index columns = rows.cols() + (values.size() > 0 ? 1 : 0);
  const auto column_at = [&](Index i) { return i < rows.cols() ? rows.column(i) : values; };
  std::vector<Fingerprint> prints(rows.rows());
  for (Index i = 0; i < columns; ++i) absorb(prints, column_at(i));
  std::vector<Index> order(rows.rows());
  std::iota(order.begin(), order.end(), 0);
  std::vector<Index> originals = order;
  std::ranges::stable_sort(order, [&](Index a, Index b) { return prints[a] < prints[b]; });
  std::vector<Index> distinct;
  for (const Index row : order) {
    if (distinct.empty() || prints[row] != prints[distinct.back()]) distinct.push_back(row);
    originals[row] = distinct.back();
  }
  if (distinct.size() == order.size()) return originals;
  const auto count = static_cast<double>(distinct.size());
  Vector expected = Vector::Constant(rows.rows(), count);
  for (Index i = 0; i < columns; ++i) {
    const Vector column = column_at(i);
    std::unordered_map<double, double> shares;
    for (const Index row : distinct) shares[column[row]] += 1 / count;
    for (const Index row : distinct) expected[row] *= shares[column[row]];
  }
  for (Index row = 0; row < rows.rows(); ++row) {
    if (expected[originals[row]] > chance_repeats) originals[row] = row;
  }
  return originals;
}

}  // namespace treeten::detail
