#include "bumps.hpp"

#include <algorithm>
#include <numbers>

namespace treeten::detail {
namespace {

/// How far the distribution function is kept from 0 and 1.
constexpr double quantile_margin = 1e-5;
/// Far tails are raised to this, since products with them would be denormal, which is slow.
constexpr double least_bump = 1e-30;

}  // namespace

bool Bumps::exist_for(const Basis& basis) {
  const std::string family = basis.functions().description().family;
  return family == "discrete" || (family == "quantile-legendre" && basis.size() <= max_degree + 1);
}

Bumps::Bumps(Basis basis)
    : basis_(std::move(basis)),
      shares_(basis_.functions().is_discrete()
                  ? basis_.functions().quadrature(1).weights
                  : Vector::Constant(basis_.size(), 1 / static_cast<double>(basis_.size()))) {}

Vector Bumps::coordinates(const VectorView& x) const {
  if (basis_.size() == 1) return Vector::Zero(x.size());
  if (basis_.functions().is_discrete()) {
    const Vector values = basis_.functions().breakpoints();
    return x.unaryExpr([&](double point) {
      return static_cast<double>(std::lower_bound(values.begin(), values.end() - 1, point) -
                                 values.begin());
    });
  }
  // The function after the constant is sqrt(3) (2u - 1).
  const Vector quantiles = (basis_.values(x).col(1).array() * std::numbers::inv_sqrt3 + 1) / 2;
  return quantiles.cwiseMax(quantile_margin).cwiseMin(1 - quantile_margin);
}

void Bumps::at(const VectorView& coordinates, Matrix& out) const {
  const Index degree = basis_.size() - 1;
  out.resize(coordinates.size(), degree + 1);
  if (basis_.functions().is_discrete()) {
    out.setZero();
    for (Index row = 0; row < out.rows(); ++row) {
      const auto value = static_cast<Index>(coordinates[row]);
      out(row, value) = 1 / shares_[value];
    }
    return;
  }
  const auto u = coordinates.array();
  out.col(0).setConstant(static_cast<double>(degree + 1));
  for (Index k = 0; k < degree; ++k) out.col(0).array() *= 1 - u;
  const Vector odds = u / (1 - u);
  for (Index k = 1; k <= degree; ++k) {
    out.col(k) = static_cast<double>(degree + 1 - k) / static_cast<double>(k) *
                 odds.cwiseProduct(out.col(k - 1));
  }
  out = out.cwiseMax(least_bump);
}

Matrix Bumps::coefficients() const {
  const auto [nodes, weights] = basis_.functions().quadrature(2);
  Matrix bumps;
  at(coordinates(nodes), bumps);
  const Matrix weighted = weights.asDiagonal() * basis_.values(nodes);
  return bumps.transpose() * weighted;
}

}  // namespace treeten::detail
