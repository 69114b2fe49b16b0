#pragma once

#include <algorithm>
#include <cmath>

#include <Eigen/QR>

#include "treeten/detail/linalg.hpp"

#include "../eigenproblem.hpp"

// Orthonormal bases for the columns of a real or complex matrix.
namespace treeten::detail {

/// Eigenvectors of a Gram matrix are trusted down to this share of its largest eigenvalue.
inline constexpr double trusted_eigenvalue = 1e-5;
/// The weight that a cut drops is known well enough from this share on.
inline constexpr double resolved_weight = 1e-12;

template <typename Scalar>
using MatrixOf = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

/// Every product is of this one kind, which keeps the build short.
template <typename Scalar>
[[gnu::noinline]] MatrixOf<Scalar> times(const MatrixOf<Scalar>& a, const MatrixOf<Scalar>& b) {
  return a * b;
}

template <typename Scalar>
MatrixOf<Scalar> adjoint_of(const MatrixOf<Scalar>& matrix) {
  return matrix.adjoint();
}

template <typename Scalar>
struct Directions {
  MatrixOf<Scalar> vectors;
  Vector values;
  /// The norm of what they leave out.
  double dropped = 0;
};

/// Eigenvalues descending.
template <typename Scalar>
Directions<Scalar> eigenpairs_of(const MatrixOf<Scalar>& hermitian) {
  const auto [vectors, values] = detail::solve_eigenproblem(hermitian);
  return {vectors.rowwise().reverse(), values.reverse()};
}

template <typename Scalar>
std::pair<MatrixOf<Scalar>, MatrixOf<Scalar>> householder_qr(const MatrixOf<Scalar>& matrix) {
  const Index rank = std::min(matrix.rows(), matrix.cols());
  const Eigen::HouseholderQR<MatrixOf<Scalar>> factors(matrix);
  MatrixOf<Scalar> q = MatrixOf<Scalar>::Identity(matrix.rows(), rank);
  factors.householderQ().applyThisOnTheLeft(q);
  return {std::move(q), factors.matrixQR().topRows(rank).template triangularView<Eigen::Upper>()};
}

/// The leading left singular vectors of a wide matrix of norm one. A Gram matrix gives them quickly
/// but squares the range of the values, so it serves for the largest only. What those leave is
/// decomposed anew, and so on until the rest may be dropped.
template <typename Scalar>
Directions<Scalar> leading_directions(MatrixOf<Scalar> rest, double error, Index max_rank) {
  using Dense = MatrixOf<Scalar>;
  Directions<Scalar> found{Dense(rest.rows(), 0), Vector()};
  Dense frame;
  const auto framed = [&](const Dense& vectors) {
    return frame.size() == 0 ? vectors : times(frame, vectors);
  };
  const auto keep = [&](const Dense& vectors, const Vector& values) {
    found.vectors.conservativeResize(Eigen::NoChange, found.vectors.cols() + vectors.cols());
    found.vectors.rightCols(vectors.cols()) = framed(vectors);
    found.values.conservativeResize(found.vectors.cols());
    found.values.tail(vectors.cols()) = values.head(vectors.cols());
  };
  do {
    const Directions<Scalar> level = eigenpairs_of(times(rest, adjoint_of(rest)));
    const Vector weights = level.values.cwiseMax(0);
    const Vector values = weights.cwiseSqrt();
    const Index rank =
        std::min(max_rank - found.values.size(), detail::rank_for_error(values, error));
    const Index trusted = (weights.array() >= trusted_eigenvalue * weights[0]).count();
    found.dropped = values.tail(values.size() - rank).norm();
    if (trusted == values.size() || found.dropped * found.dropped > resolved_weight * weights[0]) {
      keep(level.vectors.leftCols(rank), values);
      break;
    }
    const Dense head = level.vectors.leftCols(trusted);
    const Dense tail = level.vectors.rightCols(values.size() - trusted);
    const Dense head_rows = times(adjoint_of(head), rest);
    rest = times(adjoint_of(tail), rest);
    // A tiny rotation takes back what rounding has leaked from the head into the tail.
    Dense leak = times(rest, adjoint_of(head_rows));
    for (Index j = 0; j < trusted; ++j) leak.col(j) *= 1 / weights[j];
    rest -= times(leak, head_rows);
    const Index taken = std::min(trusted, max_rank - found.values.size());
    keep((head + times(tail, leak)).leftCols(taken), values);
    frame = framed(tail - times(head, adjoint_of(leak)));
    found.dropped = std::hypot(rest.norm(), values.segment(taken, trusted - taken).norm());
  } while (found.dropped > error && found.values.size() < max_rank);
  return found;
}

}  // namespace treeten::detail
