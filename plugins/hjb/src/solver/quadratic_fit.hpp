#pragma once

#include "../value/network_value.hpp"

namespace treeten::hjb {

/// Least squares on gradients at fixed, weighted states. A sample gives an equation per state, so a
/// few per state fix a whole quadratic. Errors are measured in coordinates that make the states'
/// covariance the identity, so nothing depends on their units.
class GradientFit {
 public:
  GradientFit(const MatrixView& states, const VectorView& weights);

  /// Its constant is zero.
  Quadratic quadratic(const MatrixView& gradients) const;
  /// Up to `most` columns: the directions of the states along which a function with these gradients
  /// changes most, without those along which it hardly does.
  Matrix main_directions(const MatrixView& gradients, Index most) const;

 private:
  Vector shares_;
  Vector centre_;
  /// The states less the centre, times the whitener, are white; the colourer is its inverse.
  Matrix whitener_;
  Matrix colourer_;
  Matrix white_states_;
};

}  // namespace treeten::hjb
