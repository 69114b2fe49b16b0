#pragma once

#include "treeten/support/linalg.hpp"

#include "../common/shards.hpp"
#include "network_value.hpp"

namespace treeten::hjb {

/// Least squares on gradients at fixed, weighted states. A sample gives an equation per state, so a
/// few per state fix a whole quadratic. Errors are measured in coordinates that make the states'
/// covariance the identity, so nothing depends on their units.
class GradientFit {
 public:
  GradientFit(const Shards& states, const VectorView& weights);

  /// Its constant is zero.
  Quadratic quadratic(const Shards& gradients) const;
  /// Up to `most` columns: the directions of the states along which a function with these gradients
  /// changes most, without those along which it hardly does.
  Matrix main_directions(const Shards& gradients, Index most) const;

 private:
  /// Of a second moment of gradients, by the white states. `times` multiplies by that moment.
  Spectrum white_spectrum(Index count, const std::function<Matrix(const Matrix&)>& times) const;
  void favour_quiet_side(const Shards& gradients, const Vector& slope, Matrix& one_sided) const;
  /// Each row times the root of its weight.
  Matrix weighted(Range rows, const MatrixView& entries) const;
  Vector mean_of(const Shards& rows) const;

  /// Of each sample's share of the weight.
  Vector roots_;
  Vector centre_;
  /// The states less the centre, times those roots. Times the whitener, they are orthonormal.
  Shards offsets_;
  Matrix whitener_;
};

}  // namespace treeten::hjb
