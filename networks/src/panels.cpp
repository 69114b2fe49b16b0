#include "treeten/detail/panels.hpp"

#include <algorithm>
#include <cstring>

#include "panel_tiles.hpp"

namespace treeten::detail {
namespace {

const Panels& factor_of(const Panels* factor) { return *factor; }
const SinglePanels& factor_of(const SinglePanels& factor) { return factor; }

template <typename Real, typename Factor>
void multiply_out(std::span<Factor> factors, Index panels, PanelsOf<Real>& out) {
  Index width = 1;
  for (const auto& factor : factors) width *= factor_of(factor).width();
  out.resize(panels, width);
  for (Index p = 0; p < panels; ++p) {
    LanesOf<Real>* row = out[p];
    row[0] = tiles::ones<Real>;
    Index filled = 1;
    for (const auto& factor : factors) {
      const LanesOf<Real>* in = factor_of(factor)[p];
      const Index count = factor_of(factor).width();
      // Backwards, so that each entry is read before the products overwrite it.
      for (Index i = filled - 1; i >= 0; --i) {
        const LanesOf<Real> so_far = row[i];
        for (Index j = 0; j < count; ++j) row[i * count + j] = so_far * in[j];
      }
      filled *= count;
    }
  }
}

/// Any number of factors as two. The result holds until the next call.
template <typename Real, typename Factor>
tiles::OperandPair<Real> pair_up(std::span<Factor> factors, Index panels) {
  using Operand = tiles::Operand<Real>;
  if (factors.empty()) return {};
  const Operand inner(factor_of(factors.back()));
  if (factors.size() == 1) return {{}, inner};
  if (factors.size() == 2) return {Operand(factor_of(factors[0])), inner};
  thread_local PanelsOf<Real> leading;
  multiply_out(factors.first(factors.size() - 1), panels, leading);
  return {Operand(leading), inner};
}

/// The core's entries with the given axis moved last.
const double* with_axis_last(const Array& core, Index axis) {
  if (axis == core.order() - 1) return core.entries().data();
  thread_local std::vector<double> packed;
  packed.resize(core.size());
  Index after = 1;
  for (Index later = axis + 1; later < core.order(); ++later) after *= core.extent(later);
  const Index extent = core.extent(axis);
  for (Index shard = 0; shard < core.size(); shard += extent * after) {
    Eigen::Map<Matrix>(packed.data() + shard, extent, after) =
        Eigen::Map<const Matrix>(core.entries().data() + shard, after, extent).transpose();
  }
  return packed.data();
}

}  // namespace

void Panels::assign(const MatrixView& rows) {
  resize((rows.rows() + lane_count - 1) / lane_count, rows.cols());
  const Index whole = rows.rows() / lane_count;
  for (Index column = 0; column < rows.cols(); ++column) {
    const double* in = rows.col(column).data();
    Lanes* out = (*this)[0] + column;
    const Index stride = width();
    for (Index p = 0; p < whole; ++p)
      std::memcpy(out + p * stride, in + p * lane_count, sizeof(Lanes));
    if (whole == count()) continue;
    out[whole * stride] = Lanes{};
    for (Index row = whole * lane_count; row < rows.rows(); ++row) {
      out[whole * stride][row % lane_count] = in[row];
    }
  }
}

void Panels::copy_to(MatrixSlot rows) const {
  const Index whole = rows.rows() / lane_count;
  for (Index column = 0; column < width(); ++column) {
    const Lanes* in = (*this)[0] + column;
    double* out = rows.col(column).data();
    const Index stride = width();
    for (Index p = 0; p < whole; ++p)
      std::memcpy(out + p * lane_count, in + p * stride, sizeof(Lanes));
    for (Index row = whole * lane_count; row < rows.rows(); ++row) {
      out[row] = in[whole * stride][row % lane_count];
    }
  }
}

void SinglePanels::assign(const Panels& panels, double scale, float limit) {
  using Half = float __attribute__((vector_size(sizeof(Lanes) / 2)));
  const Index columns = panels.width();
  resize((panels.count() + 1) / 2, columns);
  if (panels.count() % 2 != 0) std::fill_n((*this)[count() - 1], columns, LanesOf<float>{});
  for (Index p = 0; p < panels.count(); ++p) {
    const Lanes* in = panels[p];
    Half* out = reinterpret_cast<Half*>((*this)[p / 2]) + p % 2;
    for (Index k = 0; k < columns; ++k) {
      const Half rounded = __builtin_convertvector(scale * in[k], Half);
      const Half capped = rounded < limit ? rounded : limit;
      out[2 * k] = capped > -limit ? capped : -limit;
    }
  }
}

void contract_open(const Array& core, Factors factors, Index open_axis, Index panels, Panels& out) {
  thread_local std::vector<const Panels*> closed;
  closed.assign(factors.begin(), factors.end());
  closed.erase(closed.begin() + open_axis);
  out.resize(panels, core.extent(open_axis));
  tiles::run<tiles::Contract>(pair_up<double>(Factors(closed), panels), panels,
                              with_axis_last(core, open_axis), out.width(), out[0]);
}

void contract_closed(const Array& core, Factors factors, Index panels, Panels& out) {
  out.resize(panels, 1);
  if (factors.empty()) {
    std::fill_n(out[0], panels, tiles::ones<double> * core.entries()[0]);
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
  if (factors.empty())
    return tiles::run<tiles::Accumulate>(tiles::OperandPair<double>(), panels, scale[0], 1, sum);
  thread_local Panels scaled;
  const Panels& last = *factors.back();
  scaled.resize(panels, last.width());
  for (Index p = 0; p < panels; ++p) {
    const Lanes factor = *scale[p];
    for (Index k = 0; k < last.width(); ++k) scaled[p][k] = factor * last[p][k];
  }
  tiles::run<tiles::Accumulate>(pair_up<double>(factors.first(factors.size() - 1), panels), panels,
                                scaled[0], last.width(), sum);
}

void add_normal_product(const Eigen::VectorXf& direction, std::span<const SinglePanels> factors,
                        const SinglePanels& weights, double* sum) {
  const Index panels = weights.count();
  const auto leading = pair_up<float>(factors.first(factors.size() - 1), panels);
  const SinglePanels& last = factors.back();
  const Index width = last.width();
  thread_local SinglePanels open;
  open.resize(panels, width);
  tiles::run<tiles::Contract>(leading, panels, direction.data(), width, open[0]);
  for (Index p = 0; p < panels; ++p) {
    LanesOf<float>* row = open[p];
    const LanesOf<float>* factor = last[p];
    LanesOf<float> value{};
    for (Index k = 0; k < width; ++k) value += row[k] * factor[k];
    value *= *weights[p];
    for (Index k = 0; k < width; ++k) row[k] = value * factor[k];
  }
  tiles::run<tiles::Accumulate>(leading, panels, open[0], width, sum);
}

void khatri_rao(Factors factors, Index panels, Panels& out) { multiply_out(factors, panels, out); }

}  // namespace treeten::detail
