#include "basis_families.hpp"

#include <cmath>

#include "treeten/detail/linalg.hpp"
#include "treeten/error.hpp"

namespace treeten::detail {

Quadrature gauss_rule(const VectorView& off_diagonal) {
  Matrix jacobi = Matrix::Zero(off_diagonal.size() + 1, off_diagonal.size() + 1);
  for (Index i = 0; i < off_diagonal.size(); ++i) jacobi(i + 1, i) = off_diagonal[i];
  const auto [vectors, values] = spectrum(jacobi);
  return {values, vectors.row(0).cwiseAbs2()};
}

Quadrature gauss_legendre(Index nodes, Interval interval) {
  const auto k = Eigen::ArrayXd::LinSpaced(nodes - 1, 1, static_cast<double>(nodes - 1));
  Quadrature rule = gauss_rule((k / (4 * k.square() - 1).sqrt()).matrix());
  rule.nodes = interval.centre() + interval.width() / 2 * rule.nodes.array();
  return rule;
}

Matrix graded_combinations(const Matrix& gram) {
  const Index count = gram.rows();
  const Vector position = Vector::LinSpaced(count, -1, 1);
  Matrix columns(count, count);
  Vector next = Vector::Ones(count);
  for (Index j = 0; j < count; ++j) {
    // The second pass removes what rounding left behind in the first.
    for (int pass = 0; pass < 2; ++pass) {
      const Vector overlaps = columns.leftCols(j).transpose() * (gram * next);
      next -= columns.leftCols(j) * overlaps;
    }
    columns.col(j) = next / std::sqrt(next.dot(gram * next));
    next = position.cwiseProduct(columns.col(j));
  }
  return columns;
}

Vector uniform_weight(const VectorView& x, Interval interval) {
  return x.unaryExpr([&](double point) {
    return point >= interval.low && point <= interval.high ? 1 / interval.width() : 0.0;
  });
}

Vector shares_of(const std::vector<double>& weights, Index count, std::string_view things) {
  require(std::ssize(weights) == count, "there are {} weights for {} {}", weights.size(), count,
          things);
  double sum = 0;
  for (const double weight : weights) {
    sum += weight;
    require(weight > 0 && std::isfinite(sum), "a weight is {}; it must be positive and finite",
            weight);
  }
  return to_vector(weights) / sum;
}

Vector to_vector(const std::vector<double>& numbers) {
  return Eigen::Map<const Vector>(numbers.data(), std::ssize(numbers));
}

void require_degree(Index degree, Index most) {
  require(degree >= 0 && degree <= most, "the degree is {}; it must be from 0 to {}", degree, most);
}

void require_ascending(const std::vector<double>& numbers, std::string_view what) {
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    require(std::isfinite(numbers[i]), "one of the {} is {}; they must be finite", what,
            numbers[i]);
    if (i == 0) continue;
    require(numbers[i] > numbers[i - 1], "the {} must ascend, but {} follows {}", what, numbers[i],
            numbers[i - 1]);
  }
}

void require_interval(Interval interval) {
  require(std::isfinite(interval.width()) && interval.width() > 0,
          "the interval [{}, {}] must be finite, with its low end below its high end", interval.low,
          interval.high);
}

}  // namespace treeten::detail
