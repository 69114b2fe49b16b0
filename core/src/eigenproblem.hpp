#pragma once

#include <utility>

#include <Eigen/Eigenvalues>

#include "treeten/error.hpp"
#include "treeten/matrix.hpp"

namespace treeten::detail {

/// The eigenvectors and the ascending eigenvalues of a Hermitian matrix, from its lower triangle.
///
/// Eigen's test for a negligible entry is not free of scale. Left to scale by the largest entry, it
/// can ask for more than rounding allows, and then fails on repeated eigenvalues.
template <typename Dense>
std::pair<Dense, Vector> solve_eigenproblem(const Dense& hermitian) {
  Dense unit = hermitian.template triangularView<Eigen::Lower>();
  if (!unit.allFinite()) throw ComputationError("a matrix to diagonalise holds NaN or infinity");
  const double norm = unit.stableNorm();
  if (norm < std::numeric_limits<double>::min())
    return {Dense::Identity(unit.rows(), unit.rows()), Vector::Zero(unit.rows())};
  unit *= 1 / norm;
  const Eigen::Tridiagonalization<Dense> reduced(unit);
  Eigen::SelfAdjointEigenSolver<Matrix> solver;
  solver.computeFromTridiagonal(reduced.diagonal(), reduced.subDiagonal());
  if (solver.info() != Eigen::Success)
    throw ComputationError("the eigenvalues of a matrix of size {} did not converge", unit.rows());
  Dense vectors = solver.eigenvectors().template cast<typename Dense::Scalar>();
  reduced.matrixQ().applyThisOnTheLeft(vectors);
  return {std::move(vectors), norm * solver.eigenvalues()};
}

}  // namespace treeten::detail
