#pragma once

#include "treeten/basis.hpp"

namespace treeten::detail {

/// Functions that are nowhere negative, have mean one, and span a discrete or quantile_legendre
/// basis: the indicators of the values, or narrow polynomials of the distribution function.
class Bumps {
 public:
  static bool exist_for(const Basis& basis);
  explicit Bumps(Basis basis);

  /// What `at` needs to know of each point, which is worth computing only once.
  Vector coordinates(const VectorView& x) const;
  /// A row per point and a column per bump.
  void at(const VectorView& coordinates, Matrix& out) const;

  /// The mixture of the bumps that is constant.
  const Vector& shares() const { return shares_; }
  /// Each bump, by row, in the basis.
  Matrix coefficients() const;

 private:
  Basis basis_;
  Vector shares_;
  /// Each continuous bump, by column, in Chebyshev polynomials.
  Matrix kernels_;
};

}  // namespace treeten::detail
