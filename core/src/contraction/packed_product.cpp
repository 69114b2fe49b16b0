#include <algorithm>
#include <array>
#include <cstring>
#include <memory>

#include "treeten/support/parallel.hpp"
#include "treeten/threads.hpp"

#include "packet.hpp"
#include "product.hpp"

namespace treeten::contraction {
namespace {

// A tile of the result fills most of the vector registers.
constexpr Index tile_columns = lanes == 8 ? 8 : 4;
constexpr Index tile_packets = 3;
constexpr Index tile_rows = tile_packets * lanes;

// A block of the left factor stays in the second-level cache. Only block_depth bears on the order
// of the sums, so the threads may divide rows and columns in any way.
constexpr Index block_rows = 8 * tile_rows;
constexpr Index block_columns = 1024;
constexpr Index block_depth = lanes == 8 ? 384 : 256;
constexpr Index prefetch_distance = 8 * tile_rows;

/// Whether a packet's worth of offsets are neighbours in memory.
bool are_adjacent(const Index* offsets) {
  Index gaps = 0;
  for (Index i = 1; i < lanes; ++i) gaps |= offsets[i] - offsets[0] - i;
  return gaps == 0;
}

/// The offsets of a block of rows or columns, padded to whole tiles by repeating the last.
template <Index Capacity>
struct Lines {
  std::array<Index, Capacity + tile_rows> offsets;
  /// Per packet of lines: whether they are neighbours in memory.
  std::array<bool, Capacity / lanes> adjacent;
  Index count = 0;

  void set(const Offsets& source, Index begin, Index size) {
    count = size;
    source.fill(begin, size, offsets.data());
    std::fill_n(offsets.data() + size, tile_rows, offsets[size - 1]);
    for (Index first = 0; first < size + tile_columns && first < Capacity; first += lanes) {
      adjacent[first / lanes] = are_adjacent(&offsets[first]);
    }
  }
};

struct PackingSpace {
  alignas(64) std::array<double, block_rows * block_depth> left;
  alignas(64) std::array<double, block_columns * block_depth> right;
  std::array<Index, block_depth> left_depth, right_depth;
  Lines<block_rows> left_rows, result_rows;
  Lines<block_columns> right_columns, result_columns;
};

/// Gathers panels of Width lines, each stored depth by depth. Lines are padded to Padding.
template <Index Width, Index Padding, Index Capacity>
void pack_panels(const double* from, const Lines<Capacity>& lines, const Index* depths, Index depth,
                 double* panels) {
  const Index padded = (lines.count + Padding - 1) / Padding * Padding;
  // Either way, memory is read as a few long streams.
  const Index chunk = lines.adjacent[0] ? 8 : depth;
  for (Index begin = 0; begin < depth; begin += chunk) {
    const Index end = std::min(depth, begin + chunk);
    for (Index line = 0; line < padded; line += lanes) {
      double* const to = panels + line / Width * Width * depth + line % Width;
      std::array<const double*, lanes> starts;
      for (Index i = 0; i < lanes; ++i) starts[i] = from + lines.offsets[line + i];
      if (lines.adjacent[line / lanes]) {
        for (Index k = begin; k < end; ++k) {
          std::memcpy(to + k * Width, starts[0] + depths[k], sizeof(Packet));
        }
        continue;
      }
      for (Index k = begin; k < end;) {
        if (k + lanes <= end && are_adjacent(depths + k)) {
          std::array<Packet, lanes> square;
          for (Index i = 0; i < lanes; ++i) square[i] = load_packet(starts[i] + depths[k]);
          transpose(square);
          for (const Packet& packet : square)
            std::memcpy(to + k++ * Width, &packet, sizeof(Packet));
        } else {
          for (Index i = 0; i < lanes; ++i) to[k * Width + i] = starts[i][depths[k]];
          ++k;
        }
      }
    }
  }
}

/// Where a tile lies in its block, and where the block goes.
struct TilePlace {
  Index row = 0;
  Index column = 0;
  Index depth = 0;
  double* result = nullptr;
  bool accumulate = false;
  double sign = 1;
};

void store_packet(const PackingSpace& space, const TilePlace& tile, Index row, Index column,
                  Packet sum) {
  double* const to = tile.result + space.result_columns.offsets[column];
  const Index* const offsets = space.result_rows.offsets.data() + row;
  if (space.result_rows.adjacent[row / lanes]) {
    if (tile.accumulate) sum = tile.sign * sum + load_packet(to + offsets[0]);
    std::memcpy(to + offsets[0], &sum, sizeof(Packet));
    return;
  }
  for (Index i = 0; i < std::min(lanes, space.result_rows.count - row); ++i) {
    to[offsets[i]] = tile.accumulate ? to[offsets[i]] + tile.sign * sum[i] : sum[i];
  }
}

template <Index Packets, Index Columns>
void multiply_tile(const PackingSpace& space, const TilePlace& tile) {
  const double* left = space.left.data() + tile.row * tile.depth;
  const double* right = space.right.data() + tile.column * tile.depth;
  for (Index j = 0; j < Columns; ++j) {
    for (Index i = 0; i < Packets; ++i) {
      __builtin_prefetch(tile.result + space.result_columns.offsets[tile.column + j] +
                         space.result_rows.offsets[tile.row + i * lanes]);
    }
  }
  // The loops over the tile must be unrolled in full for the sums to stay in registers.
  Packet sums[Columns][Packets] = {};
  for (Index k = 0; k < tile.depth; ++k, left += tile_rows, right += tile_columns) {
    for (Index i = 0; i < Packets * lanes; i += entries_per_line)
      __builtin_prefetch(left + i + prefetch_distance);
    Packet lefts[Packets];
#pragma GCC unroll 3
    for (Index i = 0; i < Packets; ++i) lefts[i] = kept_in_register(load_packet(left + i * lanes));
#pragma GCC unroll 8
    for (Index j = 0; j < Columns; ++j) {
#pragma GCC unroll 3
      for (Index i = 0; i < Packets; ++i) sums[j][i] += lefts[i] * right[j];
    }
  }
#pragma GCC unroll 8
  for (Index j = 0; j < Columns; ++j) {
    if (tile.column + j >= space.result_columns.count) break;
#pragma GCC unroll 3
    for (Index i = 0; i < Packets; ++i) {
      store_packet(space, tile, tile.row + i * lanes, tile.column + j, sums[j][i]);
    }
  }
}

void multiply_block(const PackingSpace& space, TilePlace tile) {
  constexpr Index half = tile_columns / 2;
  // Smaller tiles serve at the edges.
  static constexpr std::array narrow{multiply_tile<1, half>, multiply_tile<2, half>,
                                     multiply_tile<3, half>};
  static constexpr std::array wide{multiply_tile<1, tile_columns>, multiply_tile<2, tile_columns>,
                                   multiply_tile<3, tile_columns>};
  const Index rows = space.result_rows.count;
  const Index columns = space.result_columns.count;
  for (tile.column = 0; tile.column < columns; tile.column += tile_columns) {
    const auto& kernels = columns - tile.column > half ? wide : narrow;
    for (tile.row = 0; tile.row < rows; tile.row += tile_rows) {
      kernels[(std::min(tile_rows, rows - tile.row) - 1) / lanes](space, tile);
    }
  }
}

void multiply_matrices(const PackedProduct& product, const ProductData& data, Range rows,
                       Range columns, PackingSpace& space) {
  const Index full_depth = product.left_depth.size();
  for (Index column = columns.begin; column < columns.end(); column += block_columns) {
    const Index width = std::min(block_columns, columns.end() - column);
    space.right_columns.set(product.right_columns, column, width);
    space.result_columns.set(product.result_columns, column, width);
    for (Index k = 0; k < full_depth; k += block_depth) {
      const Index depth = std::min(block_depth, full_depth - k);
      product.left_depth.fill(k, depth, space.left_depth.data());
      product.right_depth.fill(k, depth, space.right_depth.data());
      pack_panels<tile_columns, tile_columns>(data.right, space.right_columns,
                                              space.right_depth.data(), depth, space.right.data());
      for (Index row = rows.begin; row < rows.end(); row += block_rows) {
        const Index height = std::min(block_rows, rows.end() - row);
        space.left_rows.set(product.left_rows, row, height);
        space.result_rows.set(product.result_rows, row, height);
        pack_panels<tile_rows, lanes>(data.left, space.left_rows, space.left_depth.data(), depth,
                                      space.left.data());
        multiply_block(space, {.depth = depth,
                               .result = data.result,
                               .accumulate = data.accumulate || k > 0,
                               .sign = data.sign});
      }
    }
  }
}

}  // namespace

void PackedProduct::run(const ProductData& data) const {
  const auto multiply = [&](Range batch, Range rows, Range columns) {
    thread_local const auto space = std::make_unique_for_overwrite<PackingSpace>();
    for (Index i = batch.begin; i < batch.end(); ++i) {
      const ProductData item{data.left + left_batch.at(i), data.right + right_batch.at(i),
                             data.result + result_batch.at(i), data.accumulate, data.sign};
      multiply_matrices(*this, item, rows, columns, *space);
    }
  };
  const Range batch{0, result_batch.size()};
  const Range rows{0, result_rows.size()};
  const Range columns{0, result_columns.size()};
  if (batch.size * rows.size * columns.size < min_threaded_work / left_depth.size()) {
    multiply(batch, rows, columns);
  } else if (batch.size >= Index{4} * thread_count()) {
    for_shares(batch.size, 1, [&](Range part) { multiply(part, rows, columns); });
  } else if (rows.size > columns.size) {
    for_shares(rows.size, lanes, [&](Range part) { multiply(batch, part, columns); });
  } else {
    for_shares(columns.size, tile_columns, [&](Range part) { multiply(batch, rows, part); });
  }
}

}  // namespace treeten::contraction
