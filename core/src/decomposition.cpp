#include "treeten/decomposition.hpp"

#include <algorithm>
#include <cmath>

#include <Eigen/QR>

#include "treeten/detail/linalg.hpp"
#include "treeten/error.hpp"

#include "eigenproblem.hpp"

namespace treeten {
namespace {

/// Eigenvectors of a Gram matrix are trusted down to this share of its largest eigenvalue.
constexpr double trusted_eigenvalue = 1e-5;
/// The weight that a cut drops is known well enough from this share on.
constexpr double resolved_weight = 1e-12;
/// Below this share of the norm, singular values are rounding error.
constexpr double rounding_share = 1.5e-15;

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

/// A tensor as a matrix with a row per position on some of its legs.
template <typename Scalar>
class Unfolding {
 public:
  Unfolding(const Tensor& tensor, const Legs& legs)
      : rows_(legs), columns_(without(tensor.legs(), legs)) {
    detail::require(tensor.size() > 0, "a tensor with no entries cannot be decomposed");
    Legs order = columns_;
    Index rows = 1;
    for (const Leg& leg : legs) {
      order.push_back(tensor.legs()[tensor.axis(leg)]);
      rows *= leg.size();
    }
    const Tensor ordered = tensor.permuted(std::move(order));
    if constexpr (std::is_same_v<Scalar, double>) {
      matrix_ = ordered.real().entries().reshaped(rows, ordered.size() / rows);
    } else {
      matrix_ = ordered.complex_entries().reshaped(rows, ordered.size() / rows);
    }
    if (!matrix_.allFinite()) throw ComputationError("a tensor to decompose holds NaN or infinity");
    norm_ = ordered.norm();
    if (norm_ < std::numeric_limits<double>::min()) norm_ = 0;
    matrix_ *= norm_ > 0 ? 1 / norm_ : 0;
  }

  TensorQr qr() const {
    const auto [q, r] = householder_qr(matrix_);
    const Leg bond(q.cols());
    return {first_factor(q, bond), norm_ * last_factor(r, bond), bond};
  }

  Split split(const TruncationOptions& options) const {
    const bool is_tall = matrix_.rows() > matrix_.cols();
    auto [u, values, dropped] =
        leading_directions(is_tall ? adjoint_of(matrix_) : matrix_,
                           std::max(options.tolerance, rounding_share), options.max_rank);
    if (norm_ == 0) {
      u = MatrixOf<Scalar>::Identity(matrix_.rows(), 1);
      values.setZero(1);
    } else if (is_tall) {
      u = householder_qr(times(matrix_, u)).first;
    }
    const Leg bond(u.cols());
    return {first_factor(u, bond), norm_ * last_factor(times(adjoint_of(u), matrix_), bond), bond,
            norm_ * values, dropped};
  }

 private:
  static Tensor tensor_of(Legs legs, const MatrixOf<Scalar>& matrix) {
    const MatrixOf<Scalar> row_major = matrix.transpose();
    if constexpr (std::is_same_v<Scalar, double>) {
      Tensor tensor(std::move(legs));
      tensor.entries() = Eigen::Map<const Vector>(row_major.data(), row_major.size());
      return tensor;
    } else {
      return Tensor::from_entries(std::move(legs), row_major.reshaped());
    }
  }
  Tensor first_factor(const MatrixOf<Scalar>& matrix, const Leg& bond) const {
    Legs legs = rows_;
    legs.push_back(bond);
    return tensor_of(std::move(legs), matrix);
  }
  Tensor last_factor(const MatrixOf<Scalar>& matrix, const Leg& bond) const {
    Legs legs = columns_;
    legs.insert(legs.begin(), bond);
    return tensor_of(std::move(legs), matrix);
  }

  Legs rows_;
  Legs columns_;
  /// Divided by its norm.
  MatrixOf<Scalar> matrix_;
  double norm_ = 0;
};

}  // namespace

void detail::require_valid(const TruncationOptions& options) {
  require(options.tolerance >= 0, "tolerance is {}; it must be 0 or more", options.tolerance);
  require(options.max_rank >= 1, "max_rank is {}; it must be at least 1", options.max_rank);
}

detail::HermitianSpectrum detail::hermitian_spectrum(const ComplexMatrix& hermitian) {
  if ((hermitian.imag().array() == 0).all()) {
    const auto [vectors, values] = spectrum(Matrix(hermitian.real()));
    return {vectors.cast<Complex>(), values};
  }
  auto [vectors, values] = solve_eigenproblem(hermitian);
  return {std::move(vectors), std::move(values)};
}

TensorQr qr(const Tensor& tensor, const Legs& legs) {
  return tensor.is_complex() ? Unfolding<Complex>(tensor, legs).qr()
                             : Unfolding<double>(tensor, legs).qr();
}

Split split(const Tensor& tensor, const Legs& legs, const TruncationOptions& options) {
  detail::require_valid(options);
  return tensor.is_complex() ? Unfolding<Complex>(tensor, legs).split(options)
                             : Unfolding<double>(tensor, legs).split(options);
}

TensorSvd svd(const Tensor& tensor, const Legs& legs, const TruncationOptions& options) {
  Split cut = split(tensor, legs, options);
  // The rest's rows are orthogonal, so r is diagonal. Dividing by small values would not do.
  const auto [q, r, bond] = qr(cut.rest, without(cut.rest.legs(), {cut.bond}));
  const ComplexVector diagonal = r.complex_entries().reshaped(bond.size(), bond.size()).diagonal();
  ComplexMatrix phases = ComplexMatrix::Identity(bond.size(), bond.size());
  for (Index i = 0; i < bond.size(); ++i) {
    if (diagonal[i] != 0.0) phases(i, i) = diagonal[i] / std::abs(diagonal[i]);
  }
  return {std::move(cut.u), std::move(cut.values),
          Tensor::from_entries({cut.bond, bond}, phases.reshaped()) * q, cut.bond, cut.error};
}

}  // namespace treeten
