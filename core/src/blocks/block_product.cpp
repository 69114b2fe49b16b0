#include "block_product.hpp"

#include <algorithm>

#include "../contraction/packet.hpp"

namespace treeten::detail {
namespace {

using contraction::lanes;
using contraction::Packet;

// A patch of the result fills most of the vector registers.
constexpr Index patch_rows = lanes == 8 ? 6 : 4;
constexpr Index patch_packets = lanes == 8 ? 4 : 3;
constexpr Index patch_columns = patch_packets * lanes;
/// That much of the right factor stays in the first-level cache.
constexpr Index patch_depth = 128;
constexpr Index most_unshared_work = Index{1} << 22;

/// `last` is the number of columns in the last packet.
template <Index Rows, Index Packets>
void multiply_patch(const BlockProduct& shape, const contraction::ProductData& data, Index depth,
                    Index last) {
  const Index row_stride = shape.left_row_stride;
  const Index depth_stride = shape.left_depth_stride;
  const Index width = shape.width;
  const double* left = data.left;
  const double* right = data.right;
  // The loops over the patch must be unrolled in full for the sums to stay in registers.
  Packet sums[Rows][Packets] = {};
  for (Index k = 0; k < depth; ++k, left += depth_stride, right += width) {
    Packet rights[Packets];
#pragma GCC unroll 4
    for (Index j = 0; j < Packets; ++j) {
      rights[j] = contraction::kept_in_register(
          j + 1 < Packets ? contraction::load_packet(right + j * lanes)
                          : contraction::load_leading(right + j * lanes, last));
    }
#pragma GCC unroll 6
    for (Index i = 0; i < Rows; ++i) {
#pragma GCC unroll 4
      for (Index j = 0; j < Packets; ++j) sums[i][j] += rights[j] * left[i * row_stride];
    }
  }
  const bool accumulates = data.accumulate;
  const double sign = data.sign;
  double* const result = data.result;
#pragma GCC unroll 6
  for (Index i = 0; i < Rows; ++i) {
#pragma GCC unroll 4
    for (Index j = 0; j < Packets; ++j) {
      double* const to = result + i * width + j * lanes;
      const Index count = j + 1 < Packets ? lanes : last;
      contraction::store_leading(
          to, accumulates ? contraction::load_leading(to, count) + sign * sums[i][j] : sums[i][j],
          count);
    }
  }
}

template <Index... Number>
constexpr auto patch_kernels(std::integer_sequence<Index, Number...> /*numbers*/) {
  return std::array{multiply_patch<Number / patch_packets + 1, Number % patch_packets + 1>...};
}

}  // namespace

void BlockProduct::run(const contraction::ProductData& data) const {
  static constexpr auto kernels =
      patch_kernels(std::make_integer_sequence<Index, patch_rows * patch_packets>());
  for (Index k = 0; k < depth; k += patch_depth) {
    for (Index column = 0; column < columns; column += patch_columns) {
      const Index last = std::min(patch_columns, columns - column) - 1;
      for (Index row = 0; row < rows; row += patch_rows) {
        kernels[(std::min(patch_rows, rows - row) - 1) * patch_packets + last / lanes](
            *this,
            {data.left + left + row * left_row_stride + k * left_depth_stride,
             data.right + right + k * width + column, data.result + result + row * width + column,
             data.accumulate || k > 0, data.sign},
            std::min(patch_depth, depth - k), last % lanes + 1);
      }
    }
  }
}

void BlockProduct::append_to(std::vector<BlockProduct>& products) const {
  if (work() <= most_unshared_work || std::max(rows, columns) < 4 * patch_columns) {
    products.push_back(*this);
    return;
  }
  BlockProduct first = *this;
  BlockProduct second = *this;
  if (rows > columns) {
    first.rows = rows / 2 / patch_rows * patch_rows;
    second.rows -= first.rows;
    second.left += first.rows * left_row_stride;
    second.result += first.rows * width;
  } else {
    first.columns = columns / 2 / patch_columns * patch_columns;
    second.columns -= first.columns;
    second.right += first.columns;
    second.result += first.columns;
  }
  first.append_to(products);
  second.append_to(products);
}

}  // namespace treeten::detail
