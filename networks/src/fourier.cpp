#include <cmath>
#include <numbers>

#include "treeten/basis.hpp"
#include "treeten/error.hpp"

#include "basis_families.hpp"

namespace treeten {
namespace {

constexpr Index max_harmonics = 500;

class Fourier final : public BasisFunctions {
 public:
  Fourier(Index harmonics, Interval period)
      : harmonics_(harmonics), period_(period), frequency_(2 * std::numbers::pi / period.width()) {}

  Index size() const override { return 2 * harmonics_ + 1; }
  Interval domain() const override { return period_; }
  Vector weight(const VectorView& x) const override { return detail::uniform_weight(x, period_); }

  void values(const VectorView& x, MatrixSlot out) const override {
    for (Index row = 0; row < x.size(); ++row) {
      const double angle = frequency_ * (x[row] - period_.low);
      const double turn_cos = std::cos(angle);
      const double turn_sin = std::sin(angle);
      double cosine = std::numbers::sqrt2;
      double sine = 0;
      out(row, 0) = 1;
      for (Index k = 1; k <= harmonics_; ++k) {
        out(row, 2 * k - 1) = cosine * turn_cos - sine * turn_sin;
        out(row, 2 * k) = sine * turn_cos + cosine * turn_sin;
        cosine = out(row, 2 * k - 1);
        sine = out(row, 2 * k);
      }
    }
  }

  void derivatives(const VectorView& x, MatrixSlot out) const override {
    Matrix plain(x.size(), size());
    values(x, plain);
    out.col(0).setZero();
    for (Index k = 1; k <= harmonics_; ++k) {
      const double rate = frequency_ * static_cast<double>(k);
      out.col(2 * k - 1) = -rate * plain.col(2 * k);
      out.col(2 * k) = rate * plain.col(2 * k - 1);
    }
  }

  Quadrature quadrature(Index factors) const override {
    const Index count = factors * harmonics_ + 1;
    const double share = 1 / static_cast<double>(count);
    Quadrature rule{Vector(count), Vector::Constant(count, share)};
    for (Index i = 0; i < count; ++i) {
      rule.nodes[i] = period_.low + period_.width() * share * (static_cast<double>(i) + 0.5);
    }
    return rule;
  }

  BasisDescription description() const override {
    return {"fourier",
            {{"harmonics", {static_cast<double>(harmonics_)}},
             {"interval", {period_.low, period_.high}}}};
  }

 private:
  Index harmonics_;
  Interval period_;
  double frequency_;
};

}  // namespace

Basis fourier(Index harmonics, Interval period) {
  detail::require(harmonics >= 0 && harmonics <= max_harmonics,
                  "the number of harmonics is {}; it must be from 0 to {}", harmonics,
                  max_harmonics);
  detail::require_interval(period);
  return Basis(std::make_shared<Fourier>(harmonics, period));
}

}  // namespace treeten
