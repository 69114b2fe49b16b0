#include "bumps.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace treeten::detail {
namespace {

/// A bump touches zero here and there, and rounding must not take it below.
constexpr double least_bump = 1e-12;

/// Column k holds the Chebyshev coefficients of Jackson's kernel around Chebyshev node k. The
/// kernel is not negative, its width falls like 1 / count, and the columns' polynomials sum to one.
Matrix jackson_kernels(Index count) {
  const auto n = static_cast<double>(count);
  const double angle = std::numbers::pi / (n + 1);
  Matrix kernels(count, count);
  for (Index degree = 0; degree < count; ++degree) {
    const auto j = static_cast<double>(degree);
    const double damping =
        ((n + 1 - j) * std::cos(j * angle) + std::sin(j * angle) / std::tan(angle)) / (n + 1);
    for (Index k = 0; k < count; ++k) {
      const double node = std::numbers::pi * (static_cast<double>(k) + 0.5) / n;
      kernels(degree, k) = (degree == 0 ? 1 : 2) * damping * std::cos(j * node) / n;
    }
  }
  return kernels;
}

}  // namespace

bool Bumps::exist_for(const Basis& basis) {
  const std::string family = basis.functions().description().family;
  return family == "discrete" || family == "quantile-legendre";
}

Bumps::Bumps(Basis basis) : basis_(std::move(basis)) {
  if (basis_.functions().is_discrete()) {
    shares_ = basis_.functions().quadrature(1).weights;
    return;
  }
  kernels_ = jackson_kernels(basis_.size());
  shares_ = Vector::Zero(basis_.size());
  // A Chebyshev polynomial of even degree j has the mean 1 / (1 - j^2).
  for (Index j = 0; j < basis_.size(); j += 2) {
    shares_ += kernels_.row(j).transpose() / static_cast<double>(1 - j * j);
  }
  for (Index k = 0; k < basis_.size(); ++k) kernels_.col(k) /= shares_[k];
}

Vector Bumps::coordinates(const VectorView& x) const {
  if (basis_.size() == 1) return Vector::Zero(x.size());
  if (basis_.functions().is_discrete()) {
    const Vector values = basis_.functions().breakpoints();
    return x.unaryExpr([&](double point) {
      return static_cast<double>(std::lower_bound(values.begin(), values.end() - 1, point) -
                                 values.begin());
    });
  }
  // The function after the constant is sqrt(3) t, where t is uniform from -1 to 1.
  return basis_.values(x).col(1) * std::numbers::inv_sqrt3;
}

void Bumps::at(const VectorView& coordinates, Matrix& out) const {
  if (basis_.functions().is_discrete()) {
    out.setZero(coordinates.size(), basis_.size());
    for (Index row = 0; row < out.rows(); ++row) {
      const auto value = static_cast<Index>(coordinates[row]);
      out(row, value) = 1 / shares_[value];
    }
    return;
  }
  Matrix chebyshev(coordinates.size(), basis_.size());
  chebyshev.col(0).setOnes();
  if (basis_.size() > 1) chebyshev.col(1) = coordinates;
  for (Index j = 2; j < basis_.size(); ++j) {
    chebyshev.col(j) = 2 * coordinates.cwiseProduct(chebyshev.col(j - 1)) - chebyshev.col(j - 2);
  }
  out.noalias() = chebyshev * kernels_;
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
