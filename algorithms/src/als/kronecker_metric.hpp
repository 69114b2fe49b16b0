#pragma once

#include <vector>

#include "treeten/array.hpp"

namespace treeten::detail {

/// The Kronecker product of one Gram matrix per axis, plus a multiple of the identity. It would be
/// the matrix of a core's normal equations if the branches of its node were independent.
class KroneckerMetric {
 public:
  /// An empty matrix leaves its axis as it is, whatever its extent.
  KroneckerMetric(const std::vector<Matrix>& grams, double ridge);

  /// The metric to a power, applied to an array.
  Array apply(Array array, double power) const;

  /// Whether the product vanishes beside the ridge, as where a factor is zero on all samples. Here
  /// and below, no Gram matrix may be empty.
  bool is_only_ridge() const;
  double ridge() const { return ridge_; }

  /// Coordinates in which the product is the identity, and the ridge is a diagonal matrix.
  struct Whitened {
    std::vector<Matrix> whiteners;
    Vector ridge;
  };
  Whitened whitened() const;

 private:
  std::vector<Matrix> vectors_;
  std::vector<Vector> values_;
  double ridge_;
};

}  // namespace treeten::detail
