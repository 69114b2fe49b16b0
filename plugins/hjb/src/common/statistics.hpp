#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "treeten/matrix.hpp"

namespace treeten::hjb {

/// Of the finite values; zero if there are none.
inline double quantile(Vector values, double share) {
  double* first = values.data();
  double* last =
      std::remove_if(first, first + values.size(), [](double x) { return !std::isfinite(x); });
  if (first == last) return 0;
  double* place = first + static_cast<Index>(share * static_cast<double>(last - first - 1));
  // A small heap is several times as fast as partitions.
  if (const Index top = last - place; 64 * top < last - first) {
    std::partial_sort(first, first + top, last, std::greater());
    return first[top - 1];
  }
  std::nth_element(first, place, last);
  return *place;
}

/// Of the finite values; zero if they have no weight.
inline double weighted_mean(const Vector& values, const Vector& weights) {
  const auto finite = values.array().isFinite();
  const double total = finite.select(weights, 0).sum();
  return total > 0 ? finite.select(weights.cwiseProduct(values), 0).sum() / total : 0;
}

inline double weighted_rms(const Vector& values, const Vector& weights) {
  return std::sqrt(weighted_mean(values.cwiseAbs2(), weights));
}

/// How far a weighted mean is from zero beyond two of its standard errors, with its sign.
inline double significant_mean(const Vector& values, const Vector& weights) {
  const double mean = weighted_mean(values, weights);
  const double error = weighted_rms(values.array() - mean, weights.cwiseAbs2()) * weights.norm() /
                       std::max(weights.sum(), 1e-300);
  return std::copysign(std::max(0.0, std::abs(mean) - 2 * error), mean);
}

inline std::vector<Index> rows_where(const Eigen::ArrayX<bool>& holds) {
  std::vector<Index> rows;
  for (Index row = 0; row < holds.size(); ++row) {
    if (holds[row]) rows.push_back(row);
  }
  return rows;
}

inline std::vector<Index> finite_rows(const Vector& values) {
  return rows_where(values.array().isFinite());
}

/// So many rows, each about as often as its share says; none if all shares are zero.
inline std::vector<Index> resampled(const Eigen::ArrayXd& shares, Index count) {
  std::vector<Index> rows;
  const double unit = shares.sum() / static_cast<double>(count);
  double due = 0.5;
  for (Index row = 0; row < shares.size() && unit > 0; ++row) {
    due += shares[row] / unit;
    rows.resize(static_cast<std::size_t>(due), row);
  }
  return rows;
}

/// Where a function that rises through zero does so, by bisection.
template <typename Function>
double rising_root(const Function& f, double low, double high) {
  for (int i = 0; i < 40; ++i) (f((low + high) / 2) < 0 ? low : high) = (low + high) / 2;
  return low;
}

}  // namespace treeten::hjb
