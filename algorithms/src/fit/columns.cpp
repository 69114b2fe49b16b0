#include "columns.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "treeten/detail/gauge.hpp"
#include "treeten/detail/linalg.hpp"
#include "treeten/error.hpp"

#include "../data_grams.hpp"

namespace treeten::detail {
namespace {

/// Fresh rows overshoot the range of the data by about one mean gap between rows. The interval
/// reaches this many gaps further, so that few of them fall in the tails.
constexpr double margin_in_gaps = 8;
constexpr double largest_margin = 0.01;
/// A column is crowded if its median lies within this share of the range from one end, or if its
/// middle half takes up less than the second share.
constexpr double skewed_share = 0.15;
constexpr double peaked_share = 0.08;
constexpr Index least_distinct_to_stretch = 6;
constexpr int stretched_pieces = 128;

/// The images of equal steps from 0 to 1 under a rising map onto the column's range.
std::vector<double> edges_of(const std::vector<double>& sorted,
                             const std::function<double(double)>& map) {
  std::vector<double> edges{sorted.front()};
  for (int piece = 1; piece < stretched_pieces; ++piece) {
    const double edge = map(static_cast<double>(piece) / stretched_pieces);
    if (edge > edges.back() && edge < sorted.back()) edges.push_back(edge);
  }
  edges.push_back(sorted.back());
  return edges;
}

std::vector<double> stretched_edges(const std::vector<double>& sorted) {
  const double low = sorted.front();
  const double high = sorted.back();
  const double width = high - low;
  // A heap of entries at one end, such as zeros, needs no room.
  const auto first = std::ranges::upper_bound(sorted, low);
  const auto count = std::ranges::lower_bound(sorted, high) - first;
  const double median = first[count / 2];
  const double near_share = std::min(median - low, high - median) / width;
  if (near_share < skewed_share) {
    // This rate puts the median in the middle.
    const double rate = 2 * std::log(1 / std::max(near_share, 1e-100) - 1);
    const auto rise = [&](double step) {
      return std::expm1(rate * step) / std::expm1(rate) * width;
    };
    if (median - low < high - median)
      return edges_of(sorted, [&](double step) { return low + rise(step); });
    return edges_of(sorted, [&](double step) { return high - rise(1 - step); });
  }
  const double spread = first[3 * count / 4] - first[count / 4];
  if (spread <= 0 || spread >= peaked_share * width) return {};
  const double begin = std::asinh((low - median) / spread);
  const double end = std::asinh((high - median) / spread);
  return edges_of(sorted, [&](double step) {
    return median + spread * std::sinh(std::lerp(begin, end, step));
  });
}

}  // namespace

Columns::Columns(const DistributedRows& points, const Names& names, const Categories& categories) {
  for (const auto& [name, labels] : categories)
    require(std::ranges::count(names, name) > 0, "labels are given for '{}', which is no column",
            name);
  const double margin_share =
      std::min(largest_margin, margin_in_gaps / static_cast<double>(points.rows()));
  for (Index variable = 0; variable < points.cols(); ++variable) {
    if (const auto labels = categories.find(names[variable]); labels != categories.end()) {
      columns_.push_back({.category = category(labels->second, points.column(variable))});
      continue;
    }
    const Vector column = sorted(points.column(variable));
    const std::vector<double> entries(column.begin(), column.end());
    const double low = entries.front();
    const double high = entries.back();
    // Entries that differ by rounding alone count as one.
    const double rounding = std::max(1e-14 * std::max(std::abs(low), std::abs(high)), 1e-300);
    Index distinct = 1;
    double last = low;
    for (const double entry : entries) {
      if (entry - last <= rounding) continue;
      last = entry;
      ++distinct;
    }
    const double margin =
        distinct > 1 ? margin_share * (high - low) : std::max(1.0, 1e-3 * std::abs(low));
    require(std::max(std::abs(low), std::abs(high)) < 1e300,
            "'{}' runs from {} to {}; rescale it to below 1e300", names[variable], low, high);
    columns_.push_back({{low - margin, high + margin}, distinct, {}});
    if (distinct >= least_distinct_to_stretch)
      columns_.back().stretched_edges = stretched_edges(entries);
  }
}

Basis Columns::basis(Index variable, Index degree, bool stretched, Tails tails) const {
  const Column& column = columns_[variable];
  if (column.category) return *column.category;
  degree = std::min(degree, column.distinct - 1);
  if (!stretched) return legendre(degree, column.interval, tails);
  return quantile_legendre(degree, column.stretched_edges,
                           std::vector<double>(column.stretched_edges.size() - 1, 1));
}

FunctionSpace Columns::space(Tree tree, const std::vector<Index>& degrees,
                             const std::vector<bool>& stretched) const {
  std::vector<Basis> bases;
  bases.reserve(columns_.size());
  for (Index variable = 0; variable < tree.variable_count(); ++variable)
    bases.push_back(basis(variable, degrees[variable], stretched[variable]));
  return {std::move(tree), std::move(bases)};
}

TreeFunction Columns::with_degrees(const TreeFunction& f, const std::vector<Index>& degrees,
                                   const DistributedRows& points) const {
  const std::vector<Matrix> grams = marginal_grams(f.space(), points);
  FunctionSpace changed = space(f.tree(), degrees, stretches_of(f));
  std::vector<Matrix> maps;
  for (Index variable = 0; variable < std::ssize(degrees); ++variable) {
    const Index size = changed.basis(variable).size();
    const Matrix& gram = grams[variable];
    if (size >= gram.rows()) {
      maps.emplace_back(Matrix::Identity(gram.rows(), size));
    } else {
      maps.emplace_back(
          solve_semidefinite(gram.topLeftCorner(size, size), gram.topRows(size)).transpose());
    }
  }
  std::vector<Array> cores = f.cores();
  transform_variables(f.tree(), cores, maps);
  return {std::move(changed), std::move(cores)};
}

std::vector<Index> degrees_of(const TreeFunction& f) {
  std::vector<Index> degrees;
  for (const Basis& basis : f.space().bases()) degrees.push_back(basis.size() - 1);
  return degrees;
}

std::vector<bool> stretches_of(const TreeFunction& f) {
  std::vector<bool> stretched;
  for (const Basis& basis : f.space().bases())
    stretched.push_back(basis.functions().description().family == "quantile-legendre");
  return stretched;
}

}  // namespace treeten::detail
