#pragma once

#include "treeten/basis.hpp"

namespace treeten::detail {

/// A variable's range in cells so small that a density in the basis's span is nearly linear on
/// each. The cells of a discrete variable are its values.
class Cells {
 public:
  explicit Cells(const Basis& basis);

  /// The measure of each cell.
  const Vector& masses() const { return masses_; }
  /// The integral of each function, by row, over each cell, by column.
  const Matrix& integrals() const { return integrals_; }

  /// The point below which a cell has this share of its mass, for the density whose coefficients
  /// are in one row of a matrix.
  double quantile(Index cell, const Matrix& coefficients, Index row, double share) const;

 private:
  bool is_discrete_;
  Vector edges_;
  Vector masses_;
  Matrix integrals_;
  /// Laid out like the integrals: the term of the upper Gauss point less that of the lower.
  Matrix tilts_;
};

}  // namespace treeten::detail
