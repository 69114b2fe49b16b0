#include "quadratic_fit.hpp"

#include <algorithm>

#include "treeten/support/interrupt.hpp"
#include "treeten/support/linalg.hpp"
#include "treeten/support/parallel.hpp"

#include "../subspace.hpp"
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
  const Vector slope = gradients.transpose() * roots_.cwiseAbs2();
  if (size > tuning::most_ridges) favour_quiet_side(gradients, slope, one_sided);
  return {.centre = centre_,
          .slope = slope,
          .hessian = Hessian((one_sided + one_sided.transpose()) / 2)};
}

Spectrum GradientFit::white_spectrum(Index count,
                                     const std::function<Matrix(const Matrix&)>& times) const {
  const auto whitener = whitener_.triangularView<Eigen::Upper>();
  return leading_spectrum(centre_.size(), count, [&](const Matrix& span) -> Matrix {
    return whitener.solve(times(whitener.transpose().solve(span)));
  });
}

/// Each mixed derivative is found twice, from the slopes along either direction. What is not
/// quadratic often lies along a few, and makes their slopes noisy, so those count for less.
void GradientFit::favour_quiet_side(const MatrixView& gradients, const Vector& slope,
                                    Matrix& one_sided) const {
  constexpr Index count = tuning::most_ridges;
  const Spectrum noise = white_spectrum(2 * count, [&](const Matrix& span) -> Matrix {
    const Matrix misses =
        roots_.asDiagonal() * ((gradients * span).rowwise() - slope.transpose() * span) -
        offsets_ * (one_sided * span);
    return gradients.transpose() * (roots_.asDiagonal() * misses);
  });
  const Matrix noisy = noise.vectors.rightCols(count);
  const Eigen::ArrayXd loud = noise.values.tail(count).cwiseMax(0);
  const auto shares_against = [&](double quiet) -> Vector {
    return (loud > quiet).select((loud - quiet) / (loud + quiet), 0);
  };

  const auto whitener = whitener_.triangularView<Eigen::Upper>();
  const Matrix across = whitener.transpose().solve(noisy);
  Matrix gaps = whitener.solve(one_sided * across - one_sided.transpose() * across);
  Matrix inner = noisy.transpose() * gaps;
  gaps = (gaps - noisy * inner) *
         shares_against(std::max(0.0, noise.values.reverse()[count])).asDiagonal();
  for (Index i = 0; i < count; ++i) inner.row(i) *= shares_against(loud[i]).asDiagonal();
  one_sided -= (whitener_ * (gaps + noisy * inner)) * (whitener_ * noisy).transpose();
}

Matrix GradientFit::main_directions(const MatrixView& gradients, Index most) const {
  const auto [vectors, energies] = white_spectrum(2 * most, [&](const Matrix& span) -> Matrix {
    return gradients.transpose() * (roots_.cwiseAbs2().asDiagonal() * (gradients * span));
  });
  const Index count = std::clamp<Index>(
      (energies.array() > tuning::least_ridge_energy * energies.maxCoeff()).count(), 1, most);
  return whitener_ * vectors.rightCols(count).rowwise().reverse();
}

}  // namespace treeten::hjb
