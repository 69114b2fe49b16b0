#include "treeten/detail/panels.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>

namespace treeten::detail {
namespace {

/// The vector registers that may hold sums; the rest hold operands.
constexpr Index accumulators = lane_count == 8 ? 24 : 12;
constexpr Index max_tile = accumulators / 2;

/// How many tiles of this width are worked on side by side, to reuse loads and hide latency.
constexpr Index abreast(Index tile) { return std::min<Index>(accumulators / tile, 4); }

constexpr Lanes ones = Lanes{} + 1.0;

/// Panels that need not be stored: with a stride of 0, every panel is the same.
struct Operand {
  const Lanes* data = &ones;
  Index width = 1;
  Index stride = 0;
};

Operand operand(const Panels& panels) { return {panels[0], panels.width(), panels.width()}; }

/// Any number of factors as two, which is what the tiles multiply out on the fly.
struct OperandPair {
  Operand outer;
  Operand inner;
};

OperandPair pair_up(Factors factors, Index panels) {
  if (factors.empty()) return {};
  if (factors.size() == 1) return {{}, operand(*factors[0])};
  if (factors.size() == 2) return {operand(*factors[0]), operand(*factors[1])};
  thread_local Panels leading;
  khatri_rao(factors.first(factors.size() - 1), panels, leading);
  return {operand(leading), operand(*factors.back())};
}

template <Index Tile, Index Count>
void contract_panels(const OperandPair& in, Index first, const double* core, Index width,
                     Lanes* out) {
  std::array<std::array<Lanes, Tile>, Count> sums{};
  const Lanes* outer = in.outer.data + first * in.outer.stride;
  const Lanes* inner = in.inner.data + first * in.inner.stride;
  for (Index i = 0; i < in.outer.width; ++i) {
    for (Index j = 0; j < in.inner.width; ++j, core += width) {
      std::array<Lanes, Count> product;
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

template <Index Tile>
struct ContractTile {
  static void run(const OperandPair& in, Index panels, const double* core, Index width,
                  Lanes* out) {
    Index panel = 0;
    for (; panel + abreast(Tile) <= panels; panel += abreast(Tile)) {
      contract_panels<Tile, abreast(Tile)>(in, panel, core, width, out);
    }
    for (; panel < panels; ++panel) contract_panels<Tile, 1>(in, panel, core, width, out);
  }
};

double lane_sum(Lanes lanes) {
  return Eigen::Map<const Eigen::Array<double, lane_count, 1>>(
             reinterpret_cast<const double*>(&lanes))
      .sum();
}

template <Index Tile, Index Count>
void accumulate_rows(const OperandPair& in, Index first_row, Index panels, const Lanes* last,
                     Index width, double* sum) {
  std::array<const Lanes*, Count> outer;
  std::array<const Lanes*, Count> inner;
  for (Index r = 0; r < Count; ++r) {
    const auto row = static_cast<unsigned>(first_row + r);
    outer[r] = in.outer.data + row / static_cast<unsigned>(in.inner.width);
    inner[r] = in.inner.data + row % static_cast<unsigned>(in.inner.width);
  }
  std::array<std::array<Lanes, Tile>, Count> sums{};
  for (Index p = 0; p < panels; ++p, last += width) {
    std::array<Lanes, Count> product;
#pragma GCC unroll 4
    for (Index r = 0; r < Count; ++r) {
      product[r] = outer[r][p * in.outer.stride] * inner[r][p * in.inner.stride];
    }
#pragma GCC unroll 12
    for (Index k = 0; k < Tile; ++k) {
      const Lanes factor = last[k];
#pragma GCC unroll 4
      for (Index r = 0; r < Count; ++r) sums[r][k] += product[r] * factor;
    }
  }
#pragma GCC unroll 4
  for (Index r = 0; r < Count; ++r) {
#pragma GCC unroll 12
    for (Index k = 0; k < Tile; ++k) sum[(first_row + r) * width + k] += lane_sum(sums[r][k]);
  }
}

template <Index Tile>
struct AccumulateTile {
  static void run(const OperandPair& in, Index panels, const Lanes* last, Index width,
                  double* sum) {
    const Index rows = in.outer.width * in.inner.width;
    Index row = 0;
    for (; row + abreast(Tile) <= rows; row += abreast(Tile)) {
      accumulate_rows<Tile, abreast(Tile)>(in, row, panels, last, width, sum);
    }
    for (; row < rows; ++row) accumulate_rows<Tile, 1>(in, row, panels, last, width, sum);
  }
};

/// Covers `width` columns with the fewest tiles, of nearly equal width.
template <template <Index> class Kernel, typename In, typename Out>
void run_tiles(const OperandPair& operands, Index panels, const In* in, Index width, Out* out) {
  static constexpr auto kernels = []<Index... Tile>(std::integer_sequence<Index, Tile...>) {
    return std::array{&Kernel<Tile + 1>::run...};
  }
  (std::make_integer_sequence<Index, max_tile>());
  for (Index column = 0, tiles = (width + max_tile - 1) / max_tile; tiles > 0; --tiles) {
    const Index tile = tiles == 1 ? width - column : (width - column) / tiles;
    kernels[tile - 1](operands, panels, in + column, width, out + column);
    column += tile;
  }
}

/// The core's entries with the given axis moved last.
const double* with_axis_last(const Array& core, Index axis) {
  if (axis == core.order() - 1) return core.entries().data();
  thread_local std::vector<double> packed;
  packed.resize(core.size());
  Index after = 1;
  for (Index later = axis + 1; later < core.order(); ++later) after *= core.extent(later);
  const Index extent = core.extent(axis);
  for (Index slab = 0; slab < core.size(); slab += extent * after) {
    Eigen::Map<Matrix>(packed.data() + slab, extent, after) =
        Eigen::Map<const Matrix>(core.entries().data() + slab, after, extent).transpose();
  }
  return packed.data();
}

}  // namespace

void Panels::assign(const MatrixView& rows) {
  resize((rows.rows() + lane_count - 1) / lane_count, rows.cols());
  const Index whole = rows.rows() / lane_count;
  for (Index column = 0; column < width_; ++column) {
    const double* in = rows.col(column).data();
    Lanes* out = lanes_.data() + column;
    const Index stride = width_;
    for (Index p = 0; p < whole; ++p)
      std::memcpy(out + p * stride, in + p * lane_count, sizeof(Lanes));
    if (whole == count_) continue;
    out[whole * stride] = Lanes{};
    for (Index row = whole * lane_count; row < rows.rows(); ++row) {
      out[whole * stride][row % lane_count] = in[row];
    }
  }
}

void Panels::copy_to(MatrixSlot rows) const {
  const Index whole = rows.rows() / lane_count;
  for (Index column = 0; column < width_; ++column) {
    const Lanes* in = lanes_.data() + column;
    double* out = rows.col(column).data();
    const Index stride = width_;
    for (Index p = 0; p < whole; ++p)
      std::memcpy(out + p * lane_count, in + p * stride, sizeof(Lanes));
    for (Index row = whole * lane_count; row < rows.rows(); ++row) {
      out[row] = in[whole * stride][row % lane_count];
    }
  }
}

void contract_open(const Array& core, Factors factors, Index open_axis, Index panels, Panels& out) {
  thread_local std::vector<const Panels*> closed;
  closed.assign(factors.begin(), factors.end());
  closed.erase(closed.begin() + open_axis);
  out.resize(panels, core.extent(open_axis));
  run_tiles<ContractTile>(pair_up(closed, panels), panels, with_axis_last(core, open_axis),
                          out.width(), out[0]);
}

void contract_closed(const Array& core, Factors factors, Index panels, Panels& out) {
  out.resize(panels, 1);
  if (factors.empty()) {
    std::fill_n(out[0], panels, ones * core.entries()[0]);
    return;
  }
  thread_local Panels open;
  contract_open(core, factors, core.order() - 1, panels, open);
  const Panels& last = *factors.back();
  for (Index p = 0; p < panels; ++p) {
    Lanes sum{};
    for (Index k = 0; k < last.width(); ++k) sum += open[p][k] * last[p][k];
    *out[p] = sum;
  }
}

void add_outer_products(Factors factors, const Panels& scale, double* sum) {
  const Index panels = scale.count();
  if (factors.empty()) return run_tiles<AccumulateTile>({}, panels, scale[0], 1, sum);
  thread_local Panels scaled;
  const Panels& last = *factors.back();
  scaled.resize(panels, last.width());
  for (Index p = 0; p < panels; ++p) {
    const Lanes factor = *scale[p];
    for (Index k = 0; k < last.width(); ++k) scaled[p][k] = factor * last[p][k];
  }
  run_tiles<AccumulateTile>(pair_up(factors.first(factors.size() - 1), panels), panels, scaled[0],
                            last.width(), sum);
}

void khatri_rao(Factors factors, Index panels, Panels& out) {
  Index width = 1;
  for (const Panels* factor : factors) width *= factor->width();
  out.resize(panels, width);
  for (Index p = 0; p < panels; ++p) {
    Lanes* row = out[p];
    row[0] = ones;
    Index filled = 1;
    for (const Panels* factor : factors) {
      const Lanes* in = (*factor)[p];
      const Index count = factor->width();
      // Backwards, so that each entry is read before the products overwrite it.
      for (Index i = filled - 1; i >= 0; --i) {
        const Lanes so_far = row[i];
        for (Index j = 0; j < count; ++j) row[i * count + j] = so_far * in[j];
      }
      filled *= count;
    }
  }
}

}  // namespace treeten::detail
