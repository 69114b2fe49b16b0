#pragma once

#include <complex>

#include <Eigen/Core>

namespace treeten {

using Index = Eigen::Index;
using Vector = Eigen::VectorXd;

/// A batch of points is a matrix with one row per point and one column per variable.
using Matrix = Eigen::MatrixXd;

using Complex = std::complex<double>;
using ComplexVector = Eigen::VectorXcd;
using ComplexMatrix = Eigen::MatrixXcd;

/// Parameters that accept a whole matrix or a block of one without copying it.
using MatrixView = Eigen::Ref<const Matrix>;
using VectorView = Eigen::Ref<const Vector>;

/// Parameters that receive a result. The caller gives them their size.
using MatrixSlot = Eigen::Ref<Matrix>;
using VectorSlot = Eigen::Ref<Vector>;

}  // namespace treeten
