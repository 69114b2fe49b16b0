#include "quadratic_fit.hpp"

#include <algorithm>

#include "treeten/random.hpp"
#include "treeten/support/interrupt.hpp"
#include "treeten/support/linalg.hpp"
#include "treeten/support/parallel.hpp"

#include "../tuning.hpp"

namespace treeten::hjb {
namespace {

/// Calls `work` on all threads with the columns of a square matrix, a few at a time.
void for_columns(Index size, const std::function<void(Index first, Index count)>& work) {
  for_blocks(size, 192, [&](Range columns) {
    check_for_interrupt();
    work(columns.begin, columns.size);
  });
}

}  // namespace

GradientFit::GradientFit(const MatrixView& states, const VectorView& weights)
    : roots_((weights / weights.sum()).cwiseSqrt()),
      centre_(states.transpose() * roots_.cwiseAbs2()),
      offsets_(roots_.asDiagonal() * (states.rowwise() - centre_.transpose())) {
  const Index size = states.cols();
  const Vector scales = offsets_.colwise().norm().cwiseInverse();
  Matrix lower = Matrix::Zero(size, size);
  for_columns(size, [&](Index first, Index count) {
    lower.block(first, first, size - first, count).noalias() =
        offsets_.rightCols(size - first).transpose() * offsets_.middleCols(first, count);
  });
  whitener_ =
      scales.asDiagonal() * ordered_whitener(scales.asDiagonal() * lower * scales.asDiagonal());
}

Quadratic GradientFit::quadratic(const MatrixView& gradients) const {
  const Index size = centre_.size();
  Matrix one_sided(size, size);
  for_columns(size, [&](Index first, Index count) {
    const Matrix moments =
        offsets_.transpose() * (roots_.asDiagonal() * gradients.middleCols(first, count));
    const Matrix white = whitener_.triangularView<Eigen::Upper>().transpose() * moments;
    one_sided.middleCols(first, count) = whitener_.triangularView<Eigen::Upper>() * white;
  });
  return {.centre = centre_,
          .slope = gradients.transpose() * roots_.cwiseAbs2(),
          .hessian = Hessian((one_sided + one_sided.transpose()) / 2)};
}

Matrix GradientFit::main_directions(const MatrixView& gradients, Index most) const {
  const auto whitener = whitener_.triangularView<Eigen::Upper>();
  const Matrix weighted = roots_.asDiagonal() * gradients;
  // Gradients by the white states, along some directions of those.
  const auto along = [&](const Matrix& span) -> Matrix {
    return weighted * whitener.transpose().solve(span);
  };
  // Subspace iteration, with a few spare directions.
  const Index size = centre_.size();
  Matrix span = RandomStream().normal_matrix(size, std::min(2 * most, size));
  for (int i = 0; i < 4; ++i) span = qr(whitener.solve(weighted.transpose() * along(span))).q;
  const Matrix projected = along(span);
  const auto [vectors, energies] = spectrum(projected.transpose() * projected);
  const Index count = std::clamp<Index>(
      (energies.array() > tuning::least_ridge_energy * energies.maxCoeff()).count(), 1, most);
  return whitener_ * (span * vectors.rightCols(count).rowwise().reverse());
}

}  // namespace treeten::hjb
