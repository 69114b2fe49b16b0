#include "polynomial_minimizer.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <span>

#include "treeten/support/linalg.hpp"

namespace treeten::hjb {
namespace {

constexpr Index grid_points_per_degree = 4;
constexpr int max_newton_steps = 40;
/// The error after a Newton step is about the square of its length.
constexpr double last_newton_step = 1e-6;

struct TaylorTerms {
  double value = 0;
  double slope = 0;
  double half_curvature = 0;
};

TaylorTerms expand_at(std::span<const double> powers, double t) {
  TaylorTerms at;
  for (auto power = powers.rbegin(); power != powers.rend(); ++power) {
    at.half_curvature = at.half_curvature * t + at.slope;
    at.slope = at.slope * t + at.value;
    at.value = at.value * t + *power;
  }
  return at;
}

/// A local minimum in the bracket. Bisects where a Newton step would leave it.
double descend(std::span<const double> powers, double t, Interval bracket) {
  for (int step = 0; step < max_newton_steps; ++step) {
    const TaylorTerms at = expand_at(powers, t);
    (at.slope > 0 ? bracket.high : bracket.low) = t;
    if (bracket.width() <= 0) break;
    const double newton = t - at.slope / (2 * at.half_curvature);
    const bool usable = at.half_curvature > 0 && newton >= bracket.low && newton <= bracket.high;
    if (usable && std::abs(newton - t) < last_newton_step) return newton;
    t = usable ? newton : bracket.centre();
  }
  return t;
}

}  // namespace

PolynomialMinimizer::PolynomialMinimizer(const Basis& basis) : domain_(basis.domain()) {
  grid_ = Vector::LinSpaced(grid_points_per_degree * basis.size() - 1, std::numbers::pi, 0)
              .array()
              .cos();
  to_grid_ = basis.values((domain_.centre() + domain_.width() / 2 * grid_.array()).matrix());
  Matrix powers = Matrix::Ones(grid_.size(), basis.size());
  for (Index j = 1; j < basis.size(); ++j) powers.col(j) = powers.col(j - 1).cwiseProduct(grid_);
  to_powers_ = pseudo_inverse(powers) * to_grid_;
}

void PolynomialMinimizer::minimize(const MatrixView& coefficients, VectorSlot places,
                                   VectorSlot values) const {
  const Matrix on_grid = to_grid_ * coefficients.transpose();
  const Matrix all_powers = to_powers_ * coefficients.transpose();
  const Index last = grid_.size() - 1;
  for (Index row = 0; row < coefficients.rows(); ++row) {
    const double* heights = on_grid.col(row).data();
    const std::span<const double> powers(all_powers.col(row).data(), all_powers.rows());
    double best_place = 0;
    double best_value = std::numeric_limits<double>::quiet_NaN();
    for (Index i = 0; i <= last; ++i) {
      if ((i > 0 && heights[i] >= heights[i - 1]) || (i < last && heights[i] > heights[i + 1]))
        continue;
      const double place = descend(
          powers, grid_[i], {grid_[std::max<Index>(i - 1, 0)], grid_[std::min(i + 1, last)]});
      const double value = expand_at(powers, place).value;
      if (value >= best_value) continue;
      best_place = place;
      best_value = value;
    }
    places[row] =
        std::clamp(domain_.centre() + domain_.width() / 2 * best_place, domain_.low, domain_.high);
    values[row] = best_value;
  }
}

}  // namespace treeten::hjb
