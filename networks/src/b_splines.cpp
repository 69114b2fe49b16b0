#include <algorithm>
#include <array>
#include <cmath>

#include "treeten/basis.hpp"
#include "treeten/error.hpp"

#include "basis_families.hpp"

namespace treeten {
namespace {

constexpr Index max_spline_degree = 15;

class BSplines final : public BasisFunctions {
 public:
  BSplines(Index degree, std::vector<double> knots) : degree_(degree), knots_(std::move(knots)) {
    padded_.assign(degree, knots_.front());
    padded_.insert(padded_.end(), knots_.begin(), knots_.end());
    padded_.insert(padded_.end(), degree, knots_.back());
    // The splines sum to one, so equal coefficients give the constant.
    const Index count = std::ssize(knots_) + degree - 1;
    mixing_ = Matrix::Identity(count, count);
    const Quadrature rule = quadrature(2);
    Matrix plain(rule.nodes.size(), count);
    values(rule.nodes, plain);
    const Matrix weighted = rule.weights.asDiagonal() * plain;
    mixing_ = detail::graded_combinations(plain.transpose() * weighted).transpose();
  }

  Index size() const override { return mixing_.rows(); }
  Interval domain() const override { return {knots_.front(), knots_.back()}; }
  Vector weight(const VectorView& x) const override { return detail::uniform_weight(x, domain()); }

  Vector breakpoints() const override {
    std::vector<double> distinct = knots_;
    distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
    return detail::to_vector(distinct);
  }

  void values(const VectorView& x, MatrixSlot out) const override {
    for (Index row = 0; row < x.size(); ++row) {
      const double inside = std::clamp(x[row], knots_.front(), knots_.back());
      const Index span = span_of(inside);
      combine(span, splines_at(inside, span, degree_), row, out);
    }
  }

  void derivatives(const VectorView& x, MatrixSlot out) const override {
    out.setZero();
    for (Index row = 0; row < x.size(); ++row) {
      if (degree_ == 0 || x[row] < knots_.front() || x[row] > knots_.back()) continue;
      const Index span = span_of(x[row]);
      const Local lower = splines_at(x[row], span, degree_ - 1);
      Local slopes{};
      for (Index i = 0; i < degree_; ++i) {
        const double support = padded_[span + i + 1] - padded_[span + i + 1 - degree_];
        const double slope = static_cast<double>(degree_) * lower[i] / support;
        slopes[i] -= slope;
        slopes[i + 1] += slope;
      }
      combine(span, slopes, row, out);
    }
  }

  Quadrature quadrature(Index factors) const override {
    const Vector ends = breakpoints();
    const Index each = factors * degree_ / 2 + 1;
    const Quadrature unit = detail::gauss_legendre(each, {0, 1});
    Quadrature rule{Vector(each * (ends.size() - 1)), Vector(each * (ends.size() - 1))};
    for (Index piece = 0; piece + 1 < ends.size(); ++piece) {
      const double width = ends[piece + 1] - ends[piece];
      rule.nodes.segment(piece * each, each) = ends[piece] + width * unit.nodes.array();
      rule.weights.segment(piece * each, each) = width / domain().width() * unit.weights;
    }
    return rule;
  }

  BasisDescription description() const override {
    return {"b-splines", {{"degree", {static_cast<double>(degree_)}}, {"knots", knots_}}};
  }

 private:
  /// A number for each spline that is not zero on one piece.
  using Local = std::array<double, max_spline_degree + 1>;

  /// The place in padded_ of the knot at which the point's piece begins.
  Index span_of(double x) const {
    return degree_ + std::upper_bound(knots_.begin() + 1, knots_.end() - 1, x) - knots_.begin() - 1;
  }

  /// The recurrence of Cox and de Boor: each spline is shared between two of the next degree.
  Local splines_at(double x, Index span, Index degree) const {
    Local splines{1};
    for (Index next = 1; next <= degree; ++next) {
      for (Index i = next - 1; i >= 0; --i) {
        const double low = padded_[span + i + 1 - next];
        const double share = (x - low) / (padded_[span + i + 1] - low);
        splines[i + 1] += share * splines[i];
        splines[i] *= 1 - share;
      }
    }
    return splines;
  }

  void combine(Index span, const Local& splines, Index row, MatrixSlot& out) const {
    for (Index j = 0; j < size(); ++j) {
      double sum = 0;
      for (Index i = 0; i <= degree_; ++i) sum += splines[i] * mixing_(j, span - degree_ + i);
      out(row, j) = sum;
    }
  }

  Index degree_;
  std::vector<double> knots_;
  /// The knots with each end repeated `degree` more times.
  std::vector<double> padded_;
  /// Function j is the sum over i of mixing(j, i) times spline i.
  Matrix mixing_;
};

}  // namespace

Basis b_splines(Index degree, std::vector<double> knots) {
  detail::require_degree(degree, max_spline_degree);
  const Index count = std::ssize(knots);
  detail::require(count >= 2 && count <= detail::max_graded_size,
                  "there are {} knots; there must be from 2 to {}", count, detail::max_graded_size);
  detail::require_interval({knots.front(), knots.back()});
  for (Index i = 1; i < count; ++i) {
    const bool at_end = i == 1 || i == count - 1;
    detail::require(at_end ? knots[i] > knots[i - 1] : knots[i] >= knots[i - 1],
                    "the knot {} follows {}; knots must ascend, and the ends appear once", knots[i],
                    knots[i - 1]);
    detail::require(i <= degree || knots[i] > knots[i - degree - 1],
                    "the knot {} appears more than {} times, the most for degree {}", knots[i],
                    degree + 1, degree);
  }
  return Basis(std::make_shared<BSplines>(degree, std::move(knots)));
}

Basis b_splines(Index degree, Index pieces, Interval interval) {
  detail::require(pieces >= 1 && pieces < detail::max_graded_size,
                  "there are {} pieces; there must be from 1 to {}", pieces,
                  detail::max_graded_size - 1);
  detail::require_interval(interval);
  std::vector<double> knots(pieces + 1);
  for (Index i = 0; i <= pieces; ++i) {
    knots[i] = std::lerp(interval.low, interval.high,
                         static_cast<double>(i) / static_cast<double>(pieces));
  }
  return b_splines(degree, std::move(knots));
}

}  // namespace treeten
