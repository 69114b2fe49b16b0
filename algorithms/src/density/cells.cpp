#include "cells.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "treeten/error.hpp"

namespace treeten::detail {
namespace {

constexpr Index least_cells = 128;
constexpr Index cells_per_function = 10;
/// The cells' masses may miss one by this much before the weight counts as wrong.
constexpr double mass_mismatch = 0.02;

/// Shares the cells among the smooth pieces by their mass.
Vector cell_edges(const Basis& basis) {
  const Vector ends = basis.functions().breakpoints();
  require(ends.size() >= 2 && ends.allFinite() && std::is_sorted(ends.begin(), ends.end()),
          "the breakpoints of the {} basis must be finite and ascending, and at least two",
          basis.functions().description().family);
  const Index pieces = ends.size() - 1;
  const Vector widths = ends.tail(pieces) - ends.head(pieces);
  const Vector masses =
      basis.functions().weight(ends.head(pieces) + widths / 2).cwiseProduct(widths);
  const double total = masses.sum();
  const auto wanted = static_cast<double>(std::max(least_cells, cells_per_function * basis.size()));
  std::vector<double> edges{ends[0]};
  for (Index piece = 0; piece < pieces; ++piece) {
    const double share = total > 0 ? masses[piece] / total : 1 / static_cast<double>(pieces);
    const auto count = static_cast<int>(std::max(1.0, std::ceil(wanted * share)));
    for (int i = 1; i <= count; ++i) {
      edges.push_back(std::lerp(ends[piece], ends[piece + 1], static_cast<double>(i) / count));
    }
  }
  return Eigen::Map<const Vector>(edges.data(), std::ssize(edges));
}

}  // namespace

Cells::Cells(const Basis& basis)
    : is_discrete_(basis.functions().is_discrete()),
      edges_(is_discrete_ ? basis.functions().breakpoints() : cell_edges(basis)) {
  if (is_discrete_) {
    masses_ = basis.functions().weight(edges_);
    integrals_ = basis.values(edges_).transpose() * masses_.asDiagonal();
  } else {
    const Index count = edges_.size() - 1;
    const Vector halves = (edges_.tail(count) - edges_.head(count)) / 2;
    masses_ = Vector::Zero(count);
    integrals_ = tilts_ = Matrix::Zero(basis.size(), count);
    for (const double side : {-1.0, 1.0}) {
      const Vector nodes = edges_.head(count) + (1 + side * std::numbers::inv_sqrt3) * halves;
      const Vector weights = basis.functions().weight(nodes).cwiseProduct(halves);
      const Matrix terms = basis.values(nodes).transpose() * weights.asDiagonal();
      masses_ += weights;
      integrals_ += terms;
      tilts_ += side * terms;
    }
  }
  require(std::abs(masses_.sum() - 1) < mass_mismatch && masses_.minCoeff() >= 0,
          "the weight of the {} basis has mass {:.4g}; it must be a probability density",
          basis.functions().description().family, masses_.sum());
}

double Cells::quantile(Index cell, const Matrix& coefficients, Index row, double share) const {
  if (is_discrete_) return edges_[cell];
  const double mass = coefficients.row(row).dot(integrals_.col(cell));
  const double tilt = coefficients.row(row).dot(tilts_.col(cell));
  // Across the cell, from t = 0 to 1, the density is 1 + slope (2t - 1).
  const double slope = mass > 0 ? std::clamp(std::numbers::sqrt3 * tilt / mass, -1.0, 1.0) : 0;
  const double t =
      2 * share / (1 - slope + std::sqrt((1 - slope) * (1 - slope) + 4 * slope * share));
  return std::lerp(edges_[cell], edges_[cell + 1], std::min(t, 1.0));
}

}  // namespace treeten::detail
