#pragma once

#include <vector>

#include "treeten/array.hpp"
#include "treeten/leg.hpp"

namespace treeten {

/// An array whose axes are known by their legs. A leg on several axes stands for their diagonal.
class Tensor {
 public:
  /// All zeros.
  explicit Tensor(std::vector<Leg> legs);
  /// Axis i of the array belongs to leg i.
  Tensor(std::vector<Leg> legs, Array array);

  const std::vector<Leg>& legs() const { return legs_; }
  const Array& array() const { return array_; }
  /// The entries in row-major order, for writing.
  Eigen::Map<Vector> entries() { return array_.entries(); }

  /// The first axis that carries the leg.
  Index axis(const Leg& leg) const;
  /// The same tensor with its axes in another order.
  Tensor permuted(std::vector<Leg> legs) const;
  /// The one entry of a tensor that has no other.
  double scalar() const;

 private:
  std::vector<Leg> legs_;
  Array array_;
};

}  // namespace treeten
