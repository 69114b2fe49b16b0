#include <algorithm>
#include <cmath>

#include "treeten/basis.hpp"
#include "treeten/error.hpp"

#include "basis_families.hpp"

namespace treeten {
namespace {

constexpr Index max_legendre_degree = 500;

class Legendre final : public BasisFunctions {
 public:
  Legendre(Index degree, Interval interval, Tails tails)
      : interval_(interval),
        tails_(tails),
        stretch_(2 / interval.width()),
        growth_(degree + 1),
        memory_(degree + 1),
        at_end_(degree + 1, 3) {
    const auto coupling = [](double n) { return n > 0 ? n / std::sqrt(4 * n * n - 1) : 0; };
    for (Index j = 0; j <= degree; ++j) {
      const auto n = static_cast<double>(j);
      growth_[j] = 1 / coupling(n + 1);
      memory_[j] = coupling(n) * growth_[j];
      at_end_(j, 0) = std::sqrt(2 * n + 1);
      at_end_(j, 1) = tails >= Tails::linear ? at_end_(j, 0) * n * (n + 1) / 2 : 0;
      at_end_(j, 2) = tails >= Tails::quadratic ? at_end_(j, 1) * (n - 1) * (n + 2) / 8 : 0;
    }
  }

  Index size() const override { return growth_.size(); }
  Interval domain() const override { return interval_; }
  Vector weight(const VectorView& x) const override { return detail::uniform_weight(x, interval_); }

  void values(const VectorView& x, MatrixSlot out) const override {
    polynomials(x, out);
    for_each_outside(x, [&](Index row, double side, double beyond) {
      for (Index j = 0; j < size(); ++j) {
        out(row, j) = (j % 2 == 0 ? 1 : side) *
                      (at_end_(j, 0) + beyond * (at_end_(j, 1) + beyond * at_end_(j, 2)));
      }
    });
  }

  void derivatives(const VectorView& x, MatrixSlot out) const override {
    Matrix plain(x.size(), size());
    polynomials(x, plain);
    out.col(0).setZero();
    // In the usual scaling, P'(j) = P'(j - 2) + (2j - 1) P(j - 1).
    for (Index j = 1; j < size(); ++j) {
      out.col(j) = stretch_ * at_end_(j, 0) * at_end_(j - 1, 0) * plain.col(j - 1);
      if (j >= 2) out.col(j) += at_end_(j, 0) / at_end_(j - 2, 0) * out.col(j - 2);
    }
    for_each_outside(x, [&](Index row, double side, double beyond) {
      for (Index j = 0; j < size(); ++j) {
        out(row, j) =
            (j % 2 == 0 ? side : 1) * stretch_ * (at_end_(j, 1) + 2 * beyond * at_end_(j, 2));
      }
    });
  }

  Quadrature quadrature(Index factors) const override {
    return detail::gauss_legendre(factors * (size() - 1) / 2 + 1, interval_);
  }

  BasisDescription description() const override {
    return {"legendre",
            {{"degree", {static_cast<double>(size() - 1)}},
             {"interval", {interval_.low, interval_.high}},
             {"tails", {static_cast<double>(tails_)}}}};
  }

 private:
  void polynomials(const VectorView& x, MatrixSlot out) const {
    const Index rows = x.size();
    std::fill_n(out.data(), rows, 1.0);
    const double* in = x.data();
    const double centre = interval_.centre();
    for (Index j = 0; j + 1 < size(); ++j) {
      const double* previous = out.col(std::max<Index>(j - 1, 0)).data();
      const double* current = out.col(j).data();
      double* __restrict next = out.col(j + 1).data();
      const double growth = growth_[j] * stretch_;
      const double memory = memory_[j];
      for (Index i = 0; i < rows; ++i) {
        next[i] = growth * (in[i] - centre) * current[i] - memory * previous[i];
      }
    }
  }

  /// Calls fix(row, -1 or 1, distance from that end in half-widths) for points in the tails.
  template <typename Fix>
  void for_each_outside(const VectorView& x, const Fix& fix) const {
    if (tails_ == Tails::polynomial || x.size() == 0) return;
    const double centre = interval_.centre();
    if ((x.array() - centre).abs().maxCoeff() * stretch_ <= 1) return;
    for (Index row = 0; row < x.size(); ++row) {
      const double t = (x[row] - centre) * stretch_;
      if (std::abs(t) > 1) fix(row, std::copysign(1.0, t), std::abs(t) - 1);
    }
  }

  Interval interval_;
  Tails tails_;
  double stretch_;
  /// p(j + 1) = growth(j) t p(j) - memory(j) p(j - 1).
  Vector growth_;
  Vector memory_;
  /// The Taylor coefficients of each polynomial at the high end, as far as the tails keep them.
  Matrix at_end_;
};

}  // namespace

Basis legendre(Index degree, Interval interval, Tails tails) {
  detail::require_degree(degree, max_legendre_degree);
  detail::require_interval(interval);
  return Basis(std::make_shared<Legendre>(degree, interval, tails));
}

}  // namespace treeten
