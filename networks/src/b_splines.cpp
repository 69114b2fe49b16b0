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
    mixing_ = Matrix::Identity((count + lanes - 1) / lanes * lanes, count);
    const Quadrature rule = quadrature(2);
    Matrix plain(rule.nodes.size(), count);
    values(rule.nodes, plain);
    const Matrix weighted = rule.weights.asDiagonal() * plain;
    mixing_.topRows(count) = detail::graded_combinations(plain.transpose() * weighted).transpose();
  }

  Index size() const override { return mixing_.cols(); }
  Interval domain() const override { return {knots_.front(), knots_.back()}; }
  Vector weight(const VectorView& x) const override { return detail::uniform_weight(x, domain()); }

  Vector breakpoints() const override {
    std::vector<double> distinct = knots_;
    distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
    return detail::to_vector(distinct);
  }

  void values(const VectorView& x, MatrixSlot out) const override {
    combine(x, out, [&](Strip& strip) { raise(strip, degree_); });
  }

  void derivatives(const VectorView& x, MatrixSlot out) const override {
    combine(x, out, [&](Strip& strip) {
      raise(strip, degree_ - 1);
      strip.splines[degree_].setZero();
      for (Index i = degree_ - 1; i >= 0; --i) {
        const Lanes slope = static_cast<double>(degree_) * strip.splines[i] /
                            (strip.knots[degree_ + i] - strip.knots[i]);
        strip.splines[i + 1] += slope;
        strip.splines[i] = -slope;
      }
    });
    for (Index row = 0; row < x.size(); ++row) {
      if (x[row] < knots_.front() || x[row] > knots_.back()) out.row(row).setZero();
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
  static constexpr Index lanes = 8;
  using Lanes = Eigen::Array<double, lanes, 1>;

  /// Some points side by side, with the knots around each and the splines that are not zero there.
  struct Strip {
    Lanes x;
    std::array<Index, lanes> pieces;
    std::array<Lanes, 2 * max_spline_degree> knots;
    std::array<Lanes, max_spline_degree + 1> splines;
  };

  Index piece_of(double x) const {
    Index piece = 0;
    // Without branches, which would be mispredicted.
    for (Index count = std::ssize(knots_) - 1; count > 1; count -= count / 2)
      piece += count / 2 * static_cast<Index>(knots_[piece + count / 2] <= x);
    return piece;
  }

  /// The recurrence of Cox and de Boor: each spline is shared between two of the next degree.
  void raise(Strip& strip, Index degree) const {
    strip.splines[0].setOnes();
    for (Index next = 1; next <= degree; ++next) {
      strip.splines[next].setZero();
      for (Index i = next - 1; i >= 0; --i) {
        const Lanes& low = strip.knots[degree_ + i - next];
        const Lanes share = (strip.x - low) / (strip.knots[degree_ + i] - low);
        strip.splines[i + 1] += share * strip.splines[i];
        strip.splines[i] *= 1 - share;
      }
    }
  }

  /// Mixes what `fill` leaves in the splines of each strip.
  template <typename Function>
  void combine(const VectorView& x, MatrixSlot& out, const Function& fill) const {
    Strip strip;
    for (Index first = 0; first < x.size(); first += lanes) {
      const Index rows = std::min(lanes, x.size() - first);
      for (Index row = 0; row < lanes; ++row) {
        strip.x[row] =
            std::clamp(x[first + std::min(row, rows - 1)], knots_.front(), knots_.back());
        strip.pieces[row] = piece_of(strip.x[row]);
        for (Index i = 0; i < 2 * degree_; ++i)
          strip.knots[i][row] = padded_[strip.pieces[row] + 1 + i];
      }
      fill(strip);
      for (Index j = 0; j < size(); j += lanes) {
        Eigen::Matrix<double, lanes, lanes> tile = Eigen::Matrix<double, lanes, lanes>::Zero();
        for (Index i = 0; i <= degree_; ++i) {
          for (Index row = 0; row < lanes; ++row)
            tile.col(row) +=
                strip.splines[i][row] * mixing_.block<lanes, 1>(j, strip.pieces[row] + i);
        }
        tile.transposeInPlace();
        for (Index k = 0; k < std::min(lanes, size() - j); ++k) {
          if (rows == lanes) {
            out.block<lanes, 1>(first, j + k) = tile.col(k);
          } else {
            out.col(j + k).segment(first, rows) = tile.col(k).head(rows);
          }
        }
      }
    }
  }

  Index degree_;
  std::vector<double> knots_;
  /// The knots with each end repeated `degree` more times.
  std::vector<double> padded_;
  /// Function j is the sum over i of mixing(j, i) times spline i. Rows of zeros fill the last
  /// lanes.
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
