#include "treeten/detail/linalg.hpp"

#include <algorithm>
#include <limits>

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <Eigen/QR>
#include <Eigen/SVD>

#include "treeten/error.hpp"

#include "decomposition/directions.hpp"

namespace treeten {
namespace {

void require_finite(const MatrixView& matrix) {
  if (!matrix.allFinite()) throw ComputationError("a matrix to factorise holds NaN or infinity");
}

/// Adds the least multiple of the diagonal that lets the factorisation succeed.
Eigen::LLT<Matrix> shifted_cholesky(const MatrixView& symmetric) {
  Matrix shifted = symmetric.triangularView<Eigen::Lower>();
  require_finite(shifted);
  const Vector diagonal = shifted.diagonal();
  const double floor = 1e-8 * diagonal.maxCoeff() + std::numeric_limits<double>::min() * 1e20;
  for (double shift = 1e-15; shift < 1; shift *= 100) {
    shifted.diagonal() = diagonal + shift * diagonal.cwiseMax(floor);
    Eigen::LLT<Matrix> factor(shifted);
    if (factor.info() == Eigen::Success) return factor;
  }
  throw ComputationError("a Gram matrix is not positive semidefinite");
}

}  // namespace

Qr qr(const MatrixView& matrix) {
  auto [q, r] = detail::householder_qr(Matrix(matrix));
  return {std::move(q), std::move(r)};
}

Svd svd(const MatrixView& matrix) {
  require_finite(matrix);
  if (matrix.rows() < matrix.cols()) {
    Svd transposed = svd(matrix.transpose());
    std::swap(transposed.u, transposed.v);
    return transposed;
  }
  // Jacobi, because Eigen 3.4.0's divide-and-conquer SVD fails on some rank-deficient matrices.
  // On the transposed factor of a pivoted QR it converges in few sweeps.
  const double scale = std::max(matrix.cwiseAbs().maxCoeff(), std::numeric_limits<double>::min());
  const Eigen::ColPivHouseholderQR<Matrix> reduced(matrix / scale);
  const Index rank = matrix.cols();
  const Matrix triangle = reduced.matrixQR().topRows(rank).triangularView<Eigen::Upper>();
  const Eigen::JacobiSVD<Matrix, Eigen::NoQRPreconditioner> factors(
      triangle, Eigen::ComputeFullU | Eigen::ComputeFullV);
  if (factors.info() != Eigen::Success)
    throw ComputationError("the SVD of a {} by {} matrix failed", matrix.rows(), rank);
  Matrix u = Matrix::Zero(matrix.rows(), rank);
  u.topRows(rank) = factors.matrixU();
  return {reduced.householderQ() * u, scale * factors.singularValues(),
          reduced.colsPermutation() * factors.matrixV()};
}

Spectrum spectrum(const MatrixView& symmetric) {
  auto [vectors, values] = detail::solve_eigenproblem(Matrix(symmetric));
  return {std::move(vectors), std::move(values)};
}

Matrix pseudo_inverse(const MatrixView& matrix, double cutoff) {
  const auto [u, values, v] = svd(matrix);
  const Index rank = (values.array() > cutoff * values[0]).count();
  return v.leftCols(rank) * values.head(rank).cwiseInverse().asDiagonal() *
         u.leftCols(rank).transpose();
}

Matrix detail::whitener(const MatrixView& gram, double cutoff) {
  const auto [vectors, values] = spectrum(gram);
  const Index rank = (values.array() > std::max(0.0, cutoff * values.maxCoeff())).count();
  return vectors.rightCols(rank) * values.tail(rank).cwiseSqrt().cwiseInverse().asDiagonal();
}

Matrix ordered_whitener(const MatrixView& gram) {
  return shifted_cholesky(gram).matrixU().solve(Matrix::Identity(gram.rows(), gram.cols()));
}

Matrix detail::solve_semidefinite(const MatrixView& symmetric, const MatrixView& right_sides) {
  return shifted_cholesky(symmetric).solve(Matrix(right_sides));
}

std::optional<Matrix> detail::solve_square(Matrix square, const MatrixView& right_sides,
                                           double most_condition) {
  require_finite(square);
  const Eigen::PartialPivLU<Eigen::Ref<Matrix>> factors(square);
  const Vector pivots = factors.matrixLU().diagonal().cwiseAbs();
  if (!(pivots.minCoeff() > pivots.maxCoeff() / most_condition)) return std::nullopt;
  Matrix solution = factors.solve(Matrix(right_sides));
  if (!solution.allFinite()) return std::nullopt;
  return solution;
}

Index detail::rank_for_error(const VectorView& singular_values, double error) {
  Index rank = singular_values.size();
  for (double tail = 0; rank > 1; --rank) {
    tail = std::hypot(tail, singular_values[rank - 1]);
    if (tail > error) break;
  }
  return rank;
}

std::vector<Index> detail::spanning_rows(const MatrixView& matrix, Index count) {
  // Each pick is the row of greatest leverage against the rows so far. The small ridge makes the
  // first picks those of a pivoted QR, and lets the same rule go on past the rank.
  constexpr double ridge = 1e-6;
  Matrix rest = qr(matrix).q;
  std::vector<Index> rows;
  while (std::ssize(rows) < std::min(count, matrix.rows())) {
    Index best = 0;
    Vector leverage = rest.rowwise().squaredNorm();
    for (const Index taken : rows) leverage[taken] = -1;
    const double largest = leverage.maxCoeff(&best);
    rows.push_back(best);
    if (largest <= 0) continue;
    const Vector direction = rest.row(best).transpose() / std::sqrt(largest);
    const Vector along = rest * direction;
    rest -= (1 - std::sqrt(ridge / (ridge + largest))) * along * direction.transpose();
  }
  return rows;
}

}  // namespace treeten
