#include <cmath>
#include <numbers>

#include "treeten/basis.hpp"
#include "treeten/error.hpp"

#include "basis_families.hpp"

namespace treeten {
namespace {

constexpr Index max_hermite_degree = 100;
/// The domain reaches this many deviations, which leaves out 6e-7 of the measure.
constexpr double hermite_reach = 5;

/// Fills the columns with the polynomials that are orthonormal under the standard normal.
void standard_hermite(const Vector& t, MatrixSlot out) {
  for (Index j = 0; j < out.cols(); ++j) {
    if (j == 0) {
      out.col(j).setOnes();
      continue;
    }
    out.col(j) = t.cwiseProduct(out.col(j - 1));
    if (j >= 2) out.col(j) -= std::sqrt(j - 1) * out.col(j - 2);
    out.col(j) /= std::sqrt(j);
  }
}

class Hermite final : public BasisFunctions {
 public:
  Hermite(Index degree, double mean, double deviation)
      : degree_(degree), mean_(mean), deviation_(deviation) {}

  Index size() const override { return degree_ + 1; }
  Interval domain() const override {
    return {mean_ - hermite_reach * deviation_, mean_ + hermite_reach * deviation_};
  }

  void values(const VectorView& x, MatrixSlot out) const override {
    standard_hermite(standardized(x), out);
  }

  void derivatives(const VectorView& x, MatrixSlot out) const override {
    standard_hermite(standardized(x), out.rightCols(degree_));
    out.col(0).setZero();
    for (Index j = 1; j <= degree_; ++j) out.col(j) *= std::sqrt(j) / deviation_;
  }

  Quadrature quadrature(Index factors) const override {
    const Index count = factors * degree_ / 2 + 1;
    Vector couplings(count - 1);
    for (Index i = 1; i < count; ++i) couplings[i - 1] = std::sqrt(i);
    const Vector nodes = detail::gauss_rule(couplings).nodes;
    // Christoffel's formula keeps the digits of the tiny outer weights; eigenvectors lose them.
    Matrix polynomials(count, count);
    standard_hermite(nodes, polynomials);
    return {mean_ + deviation_ * nodes.array(), polynomials.rowwise().squaredNorm().cwiseInverse()};
  }

  Vector weight(const VectorView& x) const override {
    const double peak = 1 / (std::sqrt(2 * std::numbers::pi) * deviation_);
    return standardized(x).unaryExpr([&](double t) { return peak * std::exp(-t * t / 2); });
  }

  /// Higher degrees carry mass further out than the weight alone does.
  Vector breakpoints() const override {
    const double reach = (7 + std::sqrt(degree_)) * deviation_;
    return Vector{{mean_ - reach, mean_ + reach}};
  }

  BasisDescription description() const override {
    return {"hermite",
            {{"degree", {static_cast<double>(degree_)}},
             {"mean", {mean_}},
             {"deviation", {deviation_}}}};
  }

 private:
  Vector standardized(const VectorView& x) const { return (x.array() - mean_) / deviation_; }

  Index degree_;
  double mean_;
  double deviation_;
};

}  // namespace

Basis hermite(Index degree, double mean, double deviation) {
  detail::require_degree(degree, max_hermite_degree);
  detail::require(std::isfinite(mean), "the mean is {}; it must be finite", mean);
  detail::require(std::isfinite(deviation) && deviation > 0,
                  "the deviation is {}; it must be positive and finite", deviation);
  return Basis(std::make_shared<Hermite>(degree, mean, deviation));
}

}  // namespace treeten
