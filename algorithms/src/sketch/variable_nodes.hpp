#pragma once

#include <vector>

#include "treeten/function_space.hpp"

namespace treeten::detail {

/// Per variable, where a function is evaluated, and the matrix that takes those values to its
/// coefficients.
struct VariableNodes {
  std::vector<Vector> nodes;
  std::vector<Matrix> inverses;

  static VariableNodes of_quadrature(const FunctionSpace& space);
  /// The coordinates that tell each basis's functions apart best.
  static VariableNodes among(const FunctionSpace& space, const Matrix& points, Index oversampling);

  /// Whether what is fitted at the nodes can be trusted a little beyond them.
  bool hold_beyond(const FunctionSpace& space) const;
};

}  // namespace treeten::detail
