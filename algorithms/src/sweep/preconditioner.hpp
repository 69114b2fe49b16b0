#pragma once

#include "treeten/sweep.hpp"

namespace treeten::detail {

/// The diagonal of a local operator, in the bases that diagonalise its partial trace onto each leg.
/// That is exact for a sum of one-site terms such as a Laplacian, whose stiffness it removes. It is
/// computed on first use. Those bases would mix sectors, so a block-sparse residual is left as it
/// is.
class DiagonalPreconditioner {
 public:
  /// The operator must outlive this object.
  explicit DiagonalPreconditioner(const LocalOperator& map) : map_(&map) {}

  /// Divides by the diagonal.
  Tensor solve(const Tensor& residual);
  /// Divides by the diagonal's distance from an eigenvalue, which is known to the residual's norm.
  Tensor correct(const Tensor& residual, double eigenvalue);

 private:
  void prepare();
  Tensor divided(Tensor residual, const ComplexVector& divisors) const;

  const LocalOperator* map_;
  /// Each has a leg of the operator and then one of `modes_`.
  std::vector<Tensor> rotations_;
  Legs modes_;
  ComplexVector diagonal_;
};

}  // namespace treeten::detail
