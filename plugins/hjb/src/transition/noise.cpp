#include "noise.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include <Eigen/Cholesky>

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"

namespace treeten::hjb {
namespace {

double normal_quantile(double share) {
  return rising_root([&](double z) { return std::erfc(-z / std::numbers::sqrt2) / 2 - share; }, -9,
                     9);
}

/// The next number with no square factor. The roots of those have no rational relations.
Index next_square_free(Index number) {
  ++number;
  for (Index root = 2; root * root <= number; ++root) {
    if (number % (root * root) == 0) return next_square_free(number);
  }
  return number;
}

/// Ascending quantiles of the size of a normal variate, stretched to its fourth moment. Their norm
/// is one.
Vector normal_sizes(Index count) {
  const auto total = static_cast<double>(count);
  Eigen::ArrayXd sizes(count);
  for (Index i = 0; i < count; ++i) {
    const double share = (static_cast<double>(i) + 0.5) / total;
    sizes[i] =
        rising_root([&](double z) { return std::erf(z / std::numbers::sqrt2) - share; }, 0, 9);
  }
  const auto stretched = [&](double by) -> Vector {
    return (sizes + by * sizes.cube()).matrix().normalized();
  };
  return stretched(
      rising_root([&](double by) { return total * stretched(by).array().pow(4).sum() - 3; }, 0, 1));
}

/// A unit vector that is orthogonal to the others, with entries of about these sizes.
Vector next_column(const Vector& sizes, const std::vector<const Vector*>& others,
                   RandomStream& random) {
  Vector column = random.normal_matrix(sizes.size(), 1);
  std::vector<Index> order(sizes.size());
  std::iota(order.begin(), order.end(), 0);
  Matrix frame(sizes.size(), std::ssize(others));
  for (Index i = 0; i < frame.cols(); ++i) {
    const auto known = frame.leftCols(i);
    frame.col(i) = (*others[i] - known * (known.transpose() * *others[i])).normalized();
  }
  for (int round = 0; round < 4; ++round) {
    std::ranges::sort(order, {}, [&](Index i) { return std::abs(column[i]); });
    for (Index i = 0; i < sizes.size(); ++i)
      column[order[i]] = std::copysign(sizes[i], column[order[i]]);
    column = (column - frame * (frame.transpose() * column)).normalized();
  }
  return column;
}

}  // namespace

Noise random_noise(const Integrator& integrator, Index rows, Index pairs, RandomStream random) {
  if (integrator.motions() == 0) return {};
  return {pairs, random.normal_matrix(rows * pairs, integrator.draws())};
}

Noise noise_rule(const Integrator& integrator, Index pairs) {
  const Index motions = integrator.motions();
  if (motions == 0 || pairs == 0) return {};
  const Vector sizes = normal_sizes(pairs);
  RandomStream random;
  std::vector<Vector> columns(motions * std::min(integrator.scheme().kicks, pairs));
  Matrix modes = Matrix::Zero(pairs, integrator.draws());
  for (Index column = 0; column < std::ssize(columns); ++column) {
    // The slower modes of the same motion come first, then the columns just before, which are
    // orthogonal to each other in groups of as many as there are pairs.
    std::vector<const Vector*> others;
    for (Index other = column - motions; other >= 0; other -= motions)
      others.push_back(&columns[other]);
    for (Index back = 1; back <= column % pairs && std::ssize(others) + 1 < pairs; ++back) {
      if (back % motions != 0) others.push_back(&columns[column - back]);
    }
    columns[column] = next_column(sizes, others, random);
    modes.col(column) = std::sqrt(pairs) * columns[column];
  }
  return {pairs, normals_of_modes(integrator, modes)};
}

Noise tail_rule(const Integrator& integrator, Index pairs) {
  const Index motions = integrator.motions();
  if (motions == 0 || pairs == 0) return {};
  // A Kronecker sequence on the slowest modes. Only each motion's whole increment is widened.
  Matrix points(pairs, std::min(integrator.draws(), pairs / 4));
  const Eigen::ArrayXd places =
      Eigen::ArrayXd::LinSpaced(pairs, 1, static_cast<double>(pairs)) - 0.5;
  points.col(0) = (0.5 + places / (2 * pairs)).unaryExpr(&normal_quantile);
  for (Index column = 1, number = 2; column < points.cols();
       ++column, number = next_square_free(number)) {
    const Eigen::ArrayXd turns = places * std::sqrt(number);
    points.col(column) = (turns - turns.floor()).unaryExpr(&normal_quantile);
  }
  auto widened = points.leftCols(std::min(motions, points.cols()));
  const Vector narrow = widened.rowwise().squaredNorm();
  widened *= tuning::tail_widening;
  Vector weights = ((narrow - widened.rowwise().squaredNorm()) / 2).array().exp();
  weights /= weights.sum();
  const Matrix moments = points.transpose() * weights.asDiagonal() * points;
  Matrix modes = Matrix::Zero(pairs, integrator.draws());
  modes.leftCols(points.cols()) = moments.llt().matrixL().solve(points.transpose()).transpose();
  return {pairs, normals_of_modes(integrator, modes), 1, std::move(weights)};
}

Matrix normals_of_modes(const Integrator& integrator, const MatrixView& modes) {
  const Index kicks = integrator.scheme().kicks;
  const Basis basis = legendre(kicks - 1, {0, 1});
  const Quadrature rule = basis.functions().quadrature(2);
  // Gauss's rule makes this matrix orthogonal.
  const Matrix turn = rule.weights.cwiseSqrt().asDiagonal() * basis.values(rule.nodes);
  const Matrix used = modes.leftCols(integrator.draws());
  const Matrix turned = used.reshaped(used.size() / kicks, kicks) * turn.transpose();
  return turned.reshaped(used.rows(), used.cols());
}

}  // namespace treeten::hjb
