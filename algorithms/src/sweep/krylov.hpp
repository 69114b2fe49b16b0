#pragma once

#include <vector>

#include "treeten/tensor.hpp"

namespace treeten::detail {

/// Removes from a vector its parts along an orthonormal basis, and returns them. The last entry is
/// the norm of what is left, by which it is divided. That is zero if only rounding error is left.
inline ComplexVector orthonormalize(Tensor& vector, const std::vector<Tensor>& basis) {
  ComplexVector parts = ComplexVector::Zero(std::ssize(basis) + 1);
  const double first = vector.norm();
  double left = first;
  for (int pass = 0; pass < 2; ++pass) {
    for (Index i = 0; i < std::ssize(basis); ++i) {
      const Complex part = basis[i].inner(vector);
      vector.add(-part, basis[i]);
      parts[i] += part;
    }
    left = vector.norm();
    // Without much cancellation, one pass is enough.
    if (left > 0.1 * first) break;
  }
  if (left > 1e-15 * first && std::ssize(basis) < vector.size()) {
    vector *= 1 / left;
    parts[std::ssize(basis)] = left;
  }
  return parts;
}

inline Tensor combination(const std::vector<Tensor>& basis, const ComplexVector& weights) {
  Tensor sum = basis.front().zeros_like();
  for (Index i = 0; i < weights.size(); ++i) sum.add(weights[i], basis[i]);
  return sum;
}

}  // namespace treeten::detail
