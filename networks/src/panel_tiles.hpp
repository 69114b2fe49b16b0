#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "treeten/detail/panels.hpp"

// The inner loops of the kernels. A tile keeps its sums in registers.
namespace treeten::detail::tiles {

/// The vector registers that may hold sums; the rest hold operands.
constexpr Index accumulators = lane_count == 8 ? 24 : 12;
constexpr Index max_tile = accumulators / 2;

/// How many tiles of this width are worked on side by side, to reuse loads and hide latency.
constexpr Index abreast(Index tile) { return std::min<Index>(accumulators / tile, 4); }

template <typename Real>
constexpr LanesOf<Real> ones = LanesOf<Real>{} + 1;

/// Panels that need not be stored: with a stride of 0, every panel is the same.
template <typename Real>
struct Operand {
  Operand() = default;
  explicit Operand(const PanelsOf<Real>& panels)
      : data(panels[0]), width(panels.width()), stride(width) {}

  const LanesOf<Real>* data = &ones<Real>;
  Index width = 1;
  Index stride = 0;
};

/// Two factors, whose products the tiles form on the fly.
template <typename Real>
struct OperandPair {
  Operand<Real> outer;
  Operand<Real> inner;
};

/// With many samples, messages come from memory, in runs too short for the hardware to foresee.
template <typename Entry>
void fetch_ahead(const Entry* entries, Index count) {
  constexpr Index per_line = 64 / sizeof(Entry);
  for (Index i = 0; i < count; i += per_line) __builtin_prefetch(entries + i);
}

/// out(s, k) = sum over i, j of outer(s, i) inner(s, j) core(i, j, k), for Tile values of k.
template <typename Real, Index Tile>
struct Contract {
  template <Index Count>
  static void panels_from(Index first, const OperandPair<Real>& in, const Real* core, Index width,
                          LanesOf<Real>* out) {
    std::array<std::array<LanesOf<Real>, Tile>, Count> sums{};
    const LanesOf<Real>* outer = in.outer.data + first * in.outer.stride;
    const LanesOf<Real>* inner = in.inner.data + first * in.inner.stride;
    for (Index i = 0; i < in.outer.width; ++i) {
      for (Index j = 0; j < in.inner.width; ++j, core += width) {
        std::array<LanesOf<Real>, Count> product;
#pragma GCC unroll 4
        for (Index p = 0; p < Count; ++p) {
          product[p] = outer[p * in.outer.stride + i] * inner[p * in.inner.stride + j];
        }
#pragma GCC unroll 12
        for (Index k = 0; k < Tile; ++k) {
#pragma GCC unroll 4
          for (Index p = 0; p < Count; ++p) sums[p][k] += product[p] * core[k];
        }
      }
    }
#pragma GCC unroll 4
    for (Index p = 0; p < Count; ++p) {
#pragma GCC unroll 12
      for (Index k = 0; k < Tile; ++k) out[(first + p) * width + k] = sums[p][k];
    }
  }

  static void run(const OperandPair<Real>& in, Index panels, const Real* core, Index width,
                  LanesOf<Real>* out) {
    Index panel = 0;
    for (; panel + abreast(Tile) <= panels; panel += abreast(Tile)) {
      const Index next = panel + abreast(Tile);
      const Index count = std::min(abreast(Tile), panels - next);
      fetch_ahead(in.outer.data + next * in.outer.stride, count * in.outer.stride);
      fetch_ahead(in.inner.data + next * in.inner.stride, count * in.inner.stride);
      fetch_ahead(out + next * width, count * Tile);
      panels_from<abreast(Tile)>(panel, in, core, width, out);
    }
    for (; panel < panels; ++panel) panels_from<1>(panel, in, core, width, out);
  }
};

/// The sums of neighbouring lanes: those of `low`, then those of `high`.
template <typename Vector, std::size_t... Lane>
Vector pair_sums(Vector low, Vector high, std::index_sequence<Lane...> /*lanes*/) {
  return __builtin_shufflevector(low, high, 2 * Lane...) +
         __builtin_shufflevector(low, high, 2 * Lane + 1 ...);
}

/// Lane i of the result, counted on through its vectors, is the sum of the lanes of vector i.
/// Folding the vectors together takes a third of the instructions of summing each on its own.
template <typename Real, std::size_t Count, std::size_t Spread = sizeof(Lanes) / sizeof(Real)>
[[gnu::always_inline]] inline auto lane_sums(const std::array<LanesOf<Real>, Count>& vectors) {
  if constexpr (Spread == 1) {
    return vectors;
  } else {
    std::array<LanesOf<Real>, (Count + 1) / 2> folded;
#pragma GCC unroll 12
    for (std::size_t i = 0; i < folded.size(); ++i) {
      folded[i] = pair_sums(vectors[2 * i], vectors[std::min(2 * i + 1, Count - 1)],
                            std::make_index_sequence<sizeof(Lanes) / sizeof(Real)>());
    }
    return lane_sums<Real, folded.size(), Spread / 2>(folded);
  }
}

/// sum(i, j, k) += sum over s of outer(s, i) inner(s, j) last(s, k), for Tile values of k.
template <typename Real, Index Tile>
struct Accumulate {
  template <Index Count>
  static void rows_from(Index first, const OperandPair<Real>& in, Index panels,
                        const LanesOf<Real>* last, Index width, double* sum) {
    std::array<const LanesOf<Real>*, Count> outer;
    std::array<const LanesOf<Real>*, Count> inner;
    for (Index r = 0; r < Count; ++r) {
      const auto row = static_cast<unsigned>(first + r);
      outer[r] = in.outer.data + row / static_cast<unsigned>(in.inner.width);
      inner[r] = in.inner.data + row % static_cast<unsigned>(in.inner.width);
    }
    std::array<LanesOf<Real>, Count * Tile> sums{};
    for (Index p = 0; p < panels; ++p, last += width) {
      std::array<LanesOf<Real>, Count> product;
#pragma GCC unroll 4
      for (Index r = 0; r < Count; ++r) {
        product[r] = outer[r][p * in.outer.stride] * inner[r][p * in.inner.stride];
      }
#pragma GCC unroll 12
      for (Index k = 0; k < Tile; ++k) {
        const LanesOf<Real> factor = last[k];
#pragma GCC unroll 4
        for (Index r = 0; r < Count; ++r) sums[r * Tile + k] += product[r] * factor;
      }
    }
    const auto folded = lane_sums<Real>(sums);
    const auto* totals = reinterpret_cast<const Real*>(folded.data());
    if (width == Tile) {
      for (Index i = 0; i < Count * Tile; ++i) sum[first * Tile + i] += totals[i];
      return;
    }
    for (Index r = 0; r < Count; ++r) {
      for (Index k = 0; k < Tile; ++k) sum[(first + r) * width + k] += totals[r * Tile + k];
    }
  }

  static void run(const OperandPair<Real>& in, Index panels, const LanesOf<Real>* last, Index width,
                  double* sum) {
    const Index rows = in.outer.width * in.inner.width;
    Index row = 0;
    for (; row + abreast(Tile) <= rows; row += abreast(Tile)) {
      rows_from<abreast(Tile)>(row, in, panels, last, width, sum);
    }
    for (; row < rows; ++row) rows_from<1>(row, in, panels, last, width, sum);
  }
};

/// Covers `width` columns with the fewest tiles, of nearly equal width.
template <template <typename, Index> class Kernel, typename Real, typename In, typename Out>
void run(const OperandPair<Real>& operands, Index panels, const In* in, Index width, Out* out) {
  static constexpr auto kernels = []<Index... Tile>(std::integer_sequence<Index, Tile...>) {
    return std::array{&Kernel<Real, Tile + 1>::run...};
  }
  (std::make_integer_sequence<Index, max_tile>());
  for (Index column = 0, tiles = (width + max_tile - 1) / max_tile; tiles > 0; --tiles) {
    const Index tile = tiles == 1 ? width - column : (width - column) / tiles;
    kernels[tile - 1](operands, panels, in + column, width, out + column);
    column += tile;
  }
}

}  // namespace treeten::detail::tiles
