#pragma once

#include <vector>

#include "../contraction/product.hpp"

namespace treeten::detail {

/// result = left right, for row-major matrices that lie within larger arrays. Blocks are small and
/// many, so unlike a dense step it reads them where they are.
struct BlockProduct {
  Index rows = 0;
  Index depth = 0;
  Index columns = 0;
  /// Where each begins.
  Index left = 0;
  Index right = 0;
  Index result = 0;
  /// The left factor may be transposed.
  Index left_row_stride = 0;
  Index left_depth_stride = 0;
  /// The row stride of the other two.
  Index width = 0;

  Index work() const { return rows * depth * columns; }
  void run(const contraction::ProductData& data) const;
  /// Appends itself in parts that threads can share. They round as the whole does.
  void append_to(std::vector<BlockProduct>& products) const;
};

}  // namespace treeten::detail
