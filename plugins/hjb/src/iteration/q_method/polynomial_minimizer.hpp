#pragma once

#include "treeten/basis.hpp"

namespace treeten::hjb {

/// Finds global minima of combinations of a polynomial basis on its domain: a grid brackets every
/// dip, and Newton's method descends into each.
class PolynomialMinimizer {
 public:
  explicit PolynomialMinimizer(const Basis& basis);

  Interval domain() const { return domain_; }
  /// One polynomial per row of coefficients.
  void minimize(const MatrixView& coefficients, VectorSlot places, VectorSlot values) const;

 private:
  Interval domain_;
  /// On [-1, 1], denser near the ends, where polynomials turn fastest.
  Vector grid_;
  /// Both map basis coefficients: to values on the grid, and to coefficients of powers on [-1, 1].
  Matrix to_grid_;
  Matrix to_powers_;
};

}  // namespace treeten::hjb
