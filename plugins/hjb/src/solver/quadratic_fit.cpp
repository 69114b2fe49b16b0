#include "quadratic_fit.hpp"

#include <algorithm>

#include "treeten/random.hpp"
#include "treeten/support/linalg.hpp"

#include "../tuning.hpp"

namespace treeten::hjb {

GradientFit::GradientFit(const MatrixView& states, const VectorView& weights)
    : shares_(weights / weights.sum()), centre_(states.transpose() * shares_) {
  Matrix offsets = states.rowwise() - centre_.transpose();
  const Vector deviations = (offsets.cwiseAbs2().transpose() * shares_).cwiseSqrt();
  offsets *= deviations.cwiseInverse().asDiagonal();
  const Matrix correlation = offsets.transpose() * shares_.asDiagonal() * offsets;
  const Matrix whitener = ordered_whitener(correlation);
  white_states_ = offsets * whitener;
  whitener_ = deviations.cwiseInverse().asDiagonal() * whitener;
  colourer_ = whitener.transpose() * correlation * deviations.asDiagonal();
}

Quadratic GradientFit::quadratic(const MatrixView& gradients) const {
  const Matrix weighted = shares_.asDiagonal() * gradients;
  const Matrix one_sided = whitener_ * (white_states_.transpose() * weighted);
  return {.centre = centre_,
          .slope = weighted.colwise().sum(),
          .hessian = (one_sided + one_sided.transpose()) / 2};
}

Matrix GradientFit::main_directions(const MatrixView& gradients, Index most) const {
  const Matrix white = shares_.cwiseSqrt().asDiagonal() * gradients * colourer_.transpose();
  // Subspace iteration, with a few spare directions.
  Matrix span = RandomStream().normal_matrix(white.cols(), std::min(2 * most, white.cols()));
  for (int i = 0; i < 4; ++i) span = qr(white.transpose() * (white * span)).q;
  const Matrix projected = white * span;
  const auto [vectors, energies] = spectrum(projected.transpose() * projected);
  const Index count = std::clamp<Index>(
      (energies.array() > tuning::least_ridge_energy * energies.maxCoeff()).count(), 1, most);
  return whitener_ * span * vectors.rightCols(count).rowwise().reverse();
}

}  // namespace treeten::hjb
