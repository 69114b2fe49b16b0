#include <algorithm>
#include <cmath>
#include <numbers>

#include "treeten/grid.hpp"
#include "treeten/train_cores.hpp"

namespace treeten {
namespace {

/// Enough to interpolate one period of a wave to rounding.
constexpr Index fourier_nodes = 22;

/// Axes (left, row, column, right).
Tensor operator_core(Index left, Index right,
                     const std::function<Complex(Index, Index, Index, Index)>& entry) {
  ComplexVector entries(4 * left * right);
  for (Index i = 0; i < entries.size(); ++i)
    entries[i] = entry(i / (4 * right), i / (2 * right) % 2, i / right % 2, i % right);
  return Tensor::from_entries({Leg(left), Leg(2), Leg(2), Leg(right)}, entries);
}

/// Chebyshev's extreme points on [0, 1], from 0 on.
double fourier_node(Index i) {
  return (1 - std::cos(std::numbers::pi * static_cast<double>(i) / (fourier_nodes - 1))) / 2;
}

double lagrange_weight(Index node, double x) {
  double weight = 1;
  for (Index i = 0; i < fourier_nodes; ++i) {
    if (i != node) weight *= (x - fourier_node(i)) / (fourier_node(node) - fourier_node(i));
  }
  return weight;
}

}  // namespace

NetworkOperator Grid::along(Index axis, std::vector<Tensor> cores) const {
  Names names;
  for (const Index digit : digits_of(axis)) names.push_back(tree_.names()[digit]);
  for (const std::string& name : tree_.names()) {
    if (std::ranges::count(names, name) > 0) continue;
    names.push_back(name);
    cores.push_back(operator_core(
        1, 1, [](Index, Index row, Index column, Index) { return row == column ? 1.0 : 0.0; }));
  }
  return operator_from_cores(names, cores).converted(tree_);
}

// A step up sets the last digit that is 0, and clears those after it.
NetworkOperator Grid::laplacian(bool is_periodic) const {
  const ComplexMatrix set{{0, 0}, {1, 0}};
  std::vector<LocalTerm> terms;
  for (Index axis = 0; axis < std::ssize(axes_); ++axis) {
    const auto& [name, range, bits, is_reversed] = axes_[axis];
    const double weight =
        std::pow(std::ldexp(1 / (range.high - range.low), static_cast<int>(bits)), 2);
    terms.push_back({-2 * weight, {}});
    const std::vector<Index> digits = digits_of(axis);
    for (Index first = is_periodic ? -1 : 0; first < bits; ++first) {
      for (const bool is_up : {true, false}) {
        LocalTerm& term = terms.emplace_back(LocalTerm{weight, {}});
        for (Index i = std::max<Index>(first, 0); i < bits; ++i)
          term.factors[tree_.names()[digits[i]]] = (i == first) == is_up ? set : set.transpose();
      }
    }
  }
  return {tree_, Shape(tree_.variable_count(), 2), terms};
}

// The bonds carry the carries of an addition. A negative number is added as its two's complement,
// which stays on the grid exactly if the last carry is 1.
NetworkOperator Grid::shift(std::string_view name, Index cells, bool is_periodic) const {
  const Index axis = axis_number(name);
  const Index bits = axes_[axis].bits;
  std::vector<Tensor> cores;
  for (Index i = 0; i < bits; ++i) {
    const auto entry = [&](Index out, Index row, Index column, Index in) {
      const Index sum = column + ((cells >> (bits - 1 - i)) & 1) + in;
      const bool carries = i > 0 ? sum / 2 == out : is_periodic || sum / 2 + (cells >> bits) == 0;
      return carries && sum % 2 == row ? 1.0 : 0.0;
    };
    cores.push_back(operator_core(i > 0 ? 2 : 1, i < bits - 1 ? 2 : 1, entry));
  }
  return along(axis, std::move(cores));
}

// Chen and Lindsey (2024): a bond interpolates the fraction that the later digits make.
NetworkOperator Grid::fourier(std::string_view name) const {
  const Index axis = axis_number(name);
  const Index bits = axes_[axis].bits;
  std::vector<Tensor> cores;
  for (Index i = 0; i < bits; ++i) {
    const auto entry = [&](Index left, Index row, Index column, Index right) {
      const double fraction = (static_cast<double>(column) + fourier_node(right)) / 2;
      return (i > 0 ? lagrange_weight(left, fraction) : 1) *
             std::polar(std::sqrt(0.5),
                        -2 * std::numbers::pi * fraction * static_cast<double>(row));
    };
    cores.push_back(
        operator_core(i > 0 ? fourier_nodes : 1, i < bits - 1 ? fourier_nodes : 1, entry));
  }
  return along(axis, std::move(cores));
}

}  // namespace treeten
