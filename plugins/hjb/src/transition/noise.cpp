#include "noise.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "treeten/array.hpp"
#include "treeten/support/linalg.hpp"

#include "../common/normal.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"

namespace treeten::hjb {
namespace {

/// The next number with no square factor. The roots of those have no rational relations.
Index next_square_free(Index number) {
  ++number;
  for (Index root = 2; root * root <= number; ++root) {
    if (number % (root * root) == 0) return next_square_free(number);
  }
  return number;
}

/// The strides of a Kronecker sequence, whose points fill a cube evenly. The first is the golden
/// ratio's, which spreads best against the points' own order.
Vector kronecker_strides(Index count) {
  Vector strides(count);
  for (Index i = 0, number = 1; i < count; ++i) {
    if (i > 0) number = next_square_free(number == 3 ? 5 : number);
    strides[i] = i == 0 ? std::numbers::phi : std::sqrt(number);
  }
  return strides;
}

/// A column per draw, such that the rows and their negatives are a Latin hypercube on that
/// sequence.
Matrix lattice_normals(Index pairs, Index draws) {
  const Eigen::ArrayXd places =
      Eigen::ArrayXd::LinSpaced(pairs, 1, static_cast<double>(pairs)) - 0.5;
  const Vector sizes = (0.5 + places / (2 * pairs)).unaryExpr(&normal_quantile);
  const Vector strides = kronecker_strides(draws);
  Matrix normals = sizes.replicate(1, draws);
  std::vector<Index> order(pairs);
  for (Index column = 1; column < draws; ++column) {
    Eigen::ArrayXd turns = places * strides[column - 1];
    turns -= turns.rint();
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](Index i) { return std::abs(turns[i]); });
    for (Index i = 0; i < pairs; ++i)
      normals(order[i], column) = std::copysign(sizes[i], turns[order[i]]);
  }
  return normals;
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
Vector next_column(const Vector& sizes, const std::vector<const Vector*>& others, Vector column) {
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

/// Normal variates with exact second moments: first those of `others` further draws, and then the
/// modes of the Brownian motions. They begin as the columns of `starts`, if it has any.
Matrix matched_normals(const Integrator& integrator, Index pairs, Index others,
                       const Matrix& starts) {
  const Index motions = integrator.motions();
  const Vector sizes = normal_sizes(pairs);
  RandomStream random;
  std::vector<Vector> columns(others + motions * std::min(integrator.scheme().noise_steps, pairs));
  Matrix normals = Matrix::Zero(pairs, others + motions * integrator.scheme().noise_steps);
  for (Index column = 0; column < std::ssize(columns); ++column) {
    // The slower modes of the same motion come first, then the columns just before, which are
    // orthogonal to each other in groups of as many as there are pairs.
    std::vector<const Vector*> earlier;
    for (Index other = column - motions; motions > 0 && other >= others; other -= motions)
      earlier.push_back(&columns[other]);
    for (Index back = 1; back <= column % pairs && std::ssize(earlier) + 1 < pairs; ++back) {
      if (column - back < others || back % motions != 0) earlier.push_back(&columns[column - back]);
    }
    Vector start = random.normal_matrix(pairs, 1);
    // Among few pairs, a column of the lattice may repeat another.
    if (starts.size() > 0) start = starts.col(column) + start / static_cast<double>(pairs);
    columns[column] = next_column(sizes, earlier, std::move(start));
    normals.col(column) = std::sqrt(pairs) * columns[column];
  }
  return normals;
}

/// The weights nearest to equal, in entropy, that give the shocks their true means and, if there
/// are enough paths, their variances.
Vector matching_weights(const Integrator& integrator, const Matrix& normals) {
  const Problem& problem = integrator.problem();
  Matrix paths(2 * normals.rows(), integrator.layout().shocks.size);
  paths(Eigen::seq(0, Eigen::last, 2), Eigen::all) =
      columns_in(normals, integrator.layout().shocks);
  paths(Eigen::seq(1, Eigen::last, 2), Eigen::all) =
      -columns_in(normals, integrator.layout().shocks);
  Matrix values = shock_values(problem, paths);
  Index column = 0;
  for (const Shock& shock : problem.shocks) {
    const Matrix moments = shock.moments();
    for (const auto& each : moments.colwise()) {
      const double deviation =
          std::sqrt(std::max(each[1] - each[0] * each[0], 1e-12 * each[1]) + 1e-300);
      values.col(column) = (values.col(column).array() - each[0]) / deviation;
      ++column;
    }
  }
  if (paths.rows() >= 8 * values.cols()) {
    const Matrix squares = values.array().square() - 1;
    values = side_by_side(
        values,
        squares * (values.colwise().norm().array() > 1e-3).cast<double>().matrix().asDiagonal());
  }
  // Newton's method, with a penalty for where no weights can.
  constexpr double penalty = 1e-3;
  Vector tilt = Vector::Zero(values.cols());
  Vector weights = Vector::Constant(paths.rows(), 1 / static_cast<double>(paths.rows()));
  for (int round = 0; round < 8 && paths.rows() >= 2 * values.cols(); ++round) {
    const Vector misses = values.transpose() * weights;
    Matrix bend = values.transpose() * weights.asDiagonal() * values - misses * misses.transpose();
    bend.diagonal().array() += penalty;
    const Matrix whitener = ordered_whitener(bend);
    const Vector change = whitener * Vector(whitener.transpose() * (misses + penalty * tilt));
    tilt -= change / std::max(1.0, (values * change).cwiseAbs().maxCoeff());
    weights = (values * tilt).array().exp();
    weights /= weights.sum();
  }
  return weights;
}

/// Every combination of the outcomes of finite shocks.
Noise exact_rule(const Integrator& integrator) {
  const std::vector<Shock>& shocks = integrator.problem().shocks;
  Shape shape;
  for (const Shock& shock : shocks) shape.push_back(shock.probabilities().size());
  const Index count = treeten::detail::entry_count(shape);
  Noise rule{count, Matrix::Zero(count, integrator.draws()), 1, Vector::Ones(count), 1};
  Shape position(shape.size(), 0);
  for (Index row = 0; row < count; ++row, treeten::detail::next_position(position, shape)) {
    for (Index i = 0; i < std::ssize(shocks); ++i) {
      const Vector& shares = shocks[i].probabilities();
      rule.weights[row] *= shares[position[i]];
      rule.normals(row, integrator.layout().shocks.begin + i) =
          normal_quantile(shares.head(position[i]).sum() + shares[position[i]] / 2);
    }
  }
  return rule;
}

}  // namespace

Noise random_noise(const Integrator& integrator, Index rows, Index pairs, RandomStream random) {
  if (!integrator.is_noisy()) return {};
  if (pairs == 1 || !integrator.is_rough())
    return {pairs, random.normal_matrix(rows * pairs, integrator.draws())};
  const Index first = integrator.layout().averaged();
  const Vector strides = kronecker_strides(integrator.draws());
  Matrix modes = Matrix::Zero(rows * pairs, integrator.draws());
  for (Index column = first; column < modes.cols(); ++column) {
    const Eigen::ArrayXd shifts = random.uniform_matrix(rows, 1, 0, 1);
    for (Index pair = 0; pair < pairs; ++pair) {
      const auto place = static_cast<double>(pair);
      // The first draw takes the strata of one half, and the pairs' other paths those of the other.
      const Eigen::ArrayXd turns =
          column == first ? Eigen::ArrayXd((shifts + place) / (2 * pairs))
                          : Eigen::ArrayXd(shifts + place * strides[column - first - 1]);
      modes.col(column).segment(pair * rows, rows) =
          (turns - turns.floor()).unaryExpr(&normal_quantile);
    }
  }
  return {pairs, normals_of_modes(integrator, modes)};
}

bool is_exact_rule(const Integrator& integrator, Index pairs) {
  if (!integrator.is_noisy()) return true;
  const DrawLayout& layout = integrator.layout();
  if (integrator.draws() > layout.shocks.size + layout.averaged()) return false;
  double outcomes = 1;
  for (const Shock& shock : integrator.problem().shocks)
    outcomes *= static_cast<double>(shock.probabilities().size());
  return outcomes > 0 && outcomes <= static_cast<double>(tuning::outcomes_per_pair * pairs);
}

Noise noise_rule(const Integrator& integrator, Index pairs) {
  if (!integrator.is_noisy() || pairs == 0) return {};
  if (is_exact_rule(integrator, pairs)) return exact_rule(integrator);
  const DrawLayout& layout = integrator.layout();
  const std::vector<Shock>& shocks = integrator.problem().shocks;
  Matrix modes = Matrix::Zero(pairs, integrator.draws());
  if (integrator.is_rough()) {
    const Index used = modes.cols() - layout.averaged();
    modes.rightCols(used) = lattice_normals(pairs, used);
  }
  std::vector<Index> normal;
  for (Index i = 0; i < std::ssize(shocks); ++i) {
    if (shocks[i].is_normal()) normal.push_back(layout.shocks.begin + i);
  }
  const Index normal_shocks = std::ssize(normal);
  for (Index column = layout.lead(); column < modes.cols(); ++column) normal.push_back(column);
  modes(Eigen::all, normal) =
      matched_normals(integrator, pairs, normal_shocks,
                      integrator.is_rough() ? Matrix(modes(Eigen::all, normal)) : Matrix());
  return {pairs, normals_of_modes(integrator, modes), 1,
          normal_shocks < std::ssize(shocks) ? matching_weights(integrator, modes) : Vector()};
}

Noise tail_rule(const Integrator& integrator, Index pairs) {
  const Index motions = integrator.motions();
  if (motions == 0 || pairs == 0) return {};
  // A Kronecker sequence on the slowest modes. Only each motion's whole increment is widened.
  Matrix points(pairs, std::min(integrator.draws(), pairs / 4));
  const Eigen::ArrayXd places =
      Eigen::ArrayXd::LinSpaced(pairs, 1, static_cast<double>(pairs)) - 0.5;
  points.col(0) = (0.5 + places / (2 * pairs)).unaryExpr(&normal_quantile);
  const Vector strides = kronecker_strides(points.cols());
  for (Index column = 1; column < points.cols(); ++column) {
    const Eigen::ArrayXd turns = places * strides[column];
    points.col(column) = (turns - turns.floor()).unaryExpr(&normal_quantile);
  }
  auto widened = points.leftCols(std::min(motions, points.cols()));
  const Vector narrow = widened.rowwise().squaredNorm();
  widened *= tuning::tail_widening;
  Vector weights = ((narrow - widened.rowwise().squaredNorm()) / 2).array().exp();
  weights /= weights.sum();
  const Matrix moments = points.transpose() * weights.asDiagonal() * points;
  Matrix modes = Matrix::Zero(pairs, integrator.draws());
  modes.leftCols(points.cols()) = points * ordered_whitener(moments);
  return {pairs, normals_of_modes(integrator, modes), 1,
          weights.transpose().replicate(2, 1).reshaped() / 2};
}

Matrix normals_of_modes(const Integrator& integrator, const MatrixView& modes) {
  if (integrator.motions() == 0) return modes.leftCols(integrator.draws());
  const Index lead = integrator.layout().lead();
  const Index noise_steps = integrator.scheme().noise_steps;
  const Basis basis = legendre(noise_steps - 1, {0, 1});
  const Quadrature rule = basis.functions().quadrature(2);
  // Gauss's rule makes this matrix orthogonal.
  const Matrix turn = rule.weights.cwiseSqrt().asDiagonal() * basis.values(rule.nodes);
  const Matrix used = modes.middleCols(lead, integrator.draws() - lead);
  const Matrix turned = used.reshaped(used.size() / noise_steps, noise_steps) * turn.transpose();
  return side_by_side(modes.leftCols(lead), turned.reshaped(used.rows(), used.cols()));
}

}  // namespace treeten::hjb
