#include "interactions.hpp"

#include <algorithm>

#include "treeten/detail/linalg.hpp"
#include "treeten/detail/point_block.hpp"
#include "treeten/support/parallel.hpp"

#include "../data_grams.hpp"

namespace treeten::detail {
namespace {

constexpr Index probe_rows = 128;
/// Bounds the memory of the moments, which hold all their rows at once.
constexpr Index most_moment_rows = 32768;
/// Residuals are searched for products of polynomials of these many degrees, from the first.
constexpr Index probe_degree = 2;
/// A squared moment counts as far as it exceeds its sampling variance by this factor.
constexpr double moment_significance = 4;

/// The mean square of the terms of f that involve both variables. Each is a quarter of the mean
/// square of the mixed difference between two random rows.
Matrix fitted_interactions(const TreeFunction& f, const DistributedRows& points,
                           RandomStream& random) {
  const Index count = points.cols();
  const auto draw = [&] {
    std::vector<Index> rows(probe_rows);
    for (Index& row : rows) row = random.below(points.rows());
    return points.gathered(rows);
  };
  const Matrix base = draw();
  const Matrix donors = draw();
  std::vector<Matrix> steps;
  for (Index variable = 0; variable < count; ++variable) {
    const Basis& basis = f.space().basis(variable);
    steps.emplace_back(basis.values(donors.col(variable)) - basis.values(base.col(variable)));
  }
  const auto differences_at = [&](const Matrix& rows) {
    PointBlock block(f.space(), f.cores());
    block.look_at(rows, 0, probe_rows);
    Matrix differences(probe_rows, count);
    for (Index variable = 0; variable < count; ++variable) {
      Matrix open(probe_rows, steps[variable].cols());
      block.open_variable(variable, open);
      differences.col(variable) = open.cwiseProduct(steps[variable]).rowwise().sum();
    }
    return differences;
  };
  const Matrix at_base = differences_at(base);
  Matrix interactions(count, count);
  for_blocks(count, 1, [&](Range range) {
    Matrix moved = base;
    moved.col(range.begin) = donors.col(range.begin);
    interactions.col(range.begin) =
        (differences_at(moved) - at_base).colwise().squaredNorm().transpose() / (4 * probe_rows);
  });
  return interactions;
}

/// The mean square that products of two variables' polynomials could take from the residuals.
Matrix residual_interactions(const TreeFunction& f, const DistributedSamples& samples) {
  const Index count = samples.points.cols();
  const Index rows = std::min(samples.points.rows(), most_moment_rows);
  const Matrix points = samples.points.head(rows);
  const std::vector<Matrix> grams = marginal_grams(f.space(), DistributedRows::borrowing(points));
  Matrix features = Matrix::Zero(rows, count * probe_degree);
  for (Index variable = 0; variable < count; ++variable) {
    const Index degree = std::min(probe_degree, grams[variable].rows() - 1);
    features.middleCols(variable * probe_degree, degree) =
        f.space().basis(variable).values(points.col(variable)) *
        ordered_whitener(grams[variable]).middleCols(1, degree);
  }
  const Vector residuals = samples.values.head(rows) - f(points);
  const Matrix weighted = residuals.asDiagonal() * features / static_cast<double>(rows);
  const Matrix moments = features.transpose() * weighted;
  const Matrix variances = Matrix(features.cwiseAbs2()).transpose() * Matrix(weighted.cwiseAbs2());
  const Matrix excess = (moments.cwiseAbs2() - moment_significance * variances).cwiseMax(0);
  Matrix interactions(count, count);
  for (Index j = 0; j < count; ++j) {
    for (Index i = 0; i < count; ++i) {
      interactions(i, j) =
          excess.block<probe_degree, probe_degree>(i * probe_degree, j * probe_degree).sum();
    }
  }
  return interactions;
}

}  // namespace

Matrix interaction_affinity(const TreeFunction& f, const DistributedSamples& samples,
                            RandomStream random) {
  const Matrix found =
      fitted_interactions(f, samples.points, random) + residual_interactions(f, samples);
  Matrix strengths = found + found.transpose();
  strengths.diagonal().setZero();
  // A weighty variable interacts strongly with all others, which says little about its place.
  const Vector shares = strengths.rowwise().sum().cwiseMax(1e-300).cwiseSqrt().cwiseInverse();
  return (shares.asDiagonal() * strengths * shares.asDiagonal()).cwiseSqrt();
}

}  // namespace treeten::detail
