#pragma once

#include <limits>

#include "treeten/tensor.hpp"

// Each cuts a tensor in two across a new bond: `legs` go to the first factor, in this order and
// before the bond, and the others to the last factor, after the bond.
namespace treeten {

struct TruncationOptions {
  /// The error allowed, relative to the norm. What is mere rounding error is always dropped.
  double tolerance = 1e-13;
  /// This bound prevails over the tolerance.
  Index max_rank = std::numeric_limits<Index>::max();
};

/// tensor = q * r, where q has orthonormal columns.
struct TensorQr {
  Tensor q;
  Tensor r;
  Leg bond;
};
TensorQr qr(const Tensor& tensor, const Legs& legs);

/// tensor = u * rest, but for `error` times its norm. u holds the leading singular vectors.
struct Split {
  Tensor u;
  Tensor rest;
  Leg bond;
  /// The singular values that are kept, descending. There is at least one.
  Vector values;
  double error = 0;
};
Split split(const Tensor& tensor, const Legs& legs, const TruncationOptions& options = {});

/// The same, with the rest as diag(values) v, where v has orthonormal rows.
struct TensorSvd {
  Tensor u;
  Vector values;
  Tensor v;
  Leg bond;
  double error = 0;
};
TensorSvd svd(const Tensor& tensor, const Legs& legs, const TruncationOptions& options = {});

namespace detail {
void require_valid(const TruncationOptions& options);
}

}  // namespace treeten
