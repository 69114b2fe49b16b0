#pragma once

#include <functional>
#include <limits>

#include "treeten/tensor.hpp"

// Each cuts a tensor in two across a new bond: `legs` go to the first factor, in this order and
// before the bond, and the others to the last factor, after the bond. The factors of a
// block-sparse tensor are block-sparse, and the last one has its total charge.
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

/// Of a Hermitian tensor whose columns are these legs and whose rows are their twins: the lowest
/// eigenvector of each sector that `choose` picks from those that it is shown. They have these legs
/// and then the bond.
Tensor lowest_by_sector(const Tensor& hermitian, const Legs& legs,
                        const std::function<Charges(Charges)>& choose);

/// The same tensor with up to `count` more directions in u: the leading ones of what the sketches
/// hold outside it. Each sketch has u's other legs and one more, and a total charge of zero.
Split widened(const Split& kept, const std::vector<Tensor>& sketches, Index count);

namespace detail {
void require_valid(const TruncationOptions& options);
}

}  // namespace treeten
