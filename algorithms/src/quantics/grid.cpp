#include "treeten/grid.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/error.hpp"

namespace treeten {
namespace {

Names digit_names(const std::vector<GridAxis>& axes) {
  detail::require(!axes.empty(), "a grid needs at least one axis");
  Names names;
  for (const auto& [name, range, bits, is_reversed] : axes) {
    detail::require(bits >= 1 && bits <= Grid::max_bits,
                    "'{}' has {} bits; it must have from 1 to {}", name, bits, Grid::max_bits);
    detail::require(range.low < range.high && std::isfinite(range.high - range.low),
                    "'{}' runs from {} to {}; its ends must be finite and ascending", name,
                    range.low, range.high);
    detail::require(std::ranges::count(axes, name, &GridAxis::name) == 1,
                    "two axes are called '{}'", name);
    std::ranges::move(numbered_names(bits, name + "_"), std::back_inserter(names));
  }
  return names;
}

Tree laid_out(const std::vector<GridAxis>& axes, std::string_view layout) {
  Names names = digit_names(axes);
  if (layout != "interleaved" && layout != "comb") {
    detail::require(layout == "binary" || layout == "train" ||
                        layout.find_first_of("(:") != std::string_view::npos,
                    "the layout cannot be '{}'; use interleaved, comb, train, binary or a tree",
                    layout);
    return Tree::from_shape(layout, std::move(names));
  }
  std::vector<Node> homes(names.size());
  std::vector<Graph::Ends> edges;
  Node node = 0;
  for (Index digit = 0; digit < Grid::max_bits; ++digit) {
    for (Index first = 0; const GridAxis& axis : axes) {
      const Index variable = std::exchange(first, first + axis.bits) + digit;
      if (digit >= axis.bits) continue;
      if (node > 0)
        edges.emplace_back(layout == "comb" && digit > 0 ? homes[variable - 1] : node - 1, node);
      homes[variable] = node++;
    }
  }
  return {Graph(node, std::move(edges)), std::move(names), std::move(homes)};
}

Tree with_digits(const Tree& tree, Names names) {
  detail::require(tree.variable_count() == std::ssize(names),
                  "the grid has {} digits, but the tree has {} variables", names.size(),
                  tree.variable_count());
  std::vector<Node> homes = tree.homes();
  if (std::ranges::any_of(names,
                          [&](const std::string& name) { return tree.find(name).has_value(); })) {
    for (std::size_t i = 0; i < names.size(); ++i) homes[i] = tree.homes()[tree.variable(names[i])];
  }
  return {tree.graph(), std::move(names), std::move(homes), tree.root()};
}

double cell_width(const GridAxis& axis) {
  return std::ldexp(axis.range.high - axis.range.low, -static_cast<int>(axis.bits));
}

/// A network may be on another tree with the grid's digits, in any order.
std::vector<Index> variables_in(const TreeNetwork& u, const Tree& tree) {
  detail::require(u.sizes() == Shape(tree.variable_count(), 2),
                  "the network does not have the grid's {} binary digits", tree.variable_count());
  std::vector<Index> variables;
  for (const std::string& name : u.tree().names()) variables.push_back(tree.variable(name));
  return variables;
}

}  // namespace

Grid::Grid(const std::vector<GridAxis>& axes, std::string_view layout)
    : Grid(axes, laid_out(axes, layout)) {}

Grid::Grid(std::vector<GridAxis> axes, const Tree& tree)
    : axes_(std::move(axes)), tree_(with_digits(tree, digit_names(axes_))) {}

Index Grid::axis_number(std::string_view name) const {
  const auto found = std::ranges::find(axes_, name, &GridAxis::name);
  detail::require(found != axes_.end(), "the grid has no axis '{}'", name);
  return found - axes_.begin();
}

std::vector<Index> Grid::digits_of(Index axis) const {
  const GridAxis& own = axes_[axis];
  const Index first = tree_.variable(own.name + "_1");
  std::vector<Index> digits;
  for (Index i = 0; i < own.bits; ++i)
    digits.push_back(first + (own.is_reversed ? own.bits - 1 - i : i));
  return digits;
}

SitePositions Grid::positions_of(const MatrixView& points) const {
  detail::require(points.cols() == std::ssize(axes_),
                  "the points have {} columns, but the grid has {} axes", points.cols(),
                  axes_.size());
  SitePositions positions(points.rows(), tree_.variable_count());
  for (Index axis = 0; axis < points.cols(); ++axis) {
    const auto& [name, range, bits, is_reversed] = axes_[axis];
    const std::vector<Index> digits = digits_of(axis);
    for (Index row = 0; row < points.rows(); ++row) {
      const double x = points(row, axis);
      detail::require(x >= range.low && x <= range.high,
                      "point {} has {} = {}, outside the grid's {} to {}", row, name, x, range.low,
                      range.high);
      const Index cell = std::min<Index>(std::llround((x - range.low) / cell_width(axes_[axis])),
                                         (Index{1} << bits) - 1);
      for (Index i = 0; i < bits; ++i) positions(row, digits[i]) = (cell >> (bits - 1 - i)) & 1;
    }
  }
  return positions;
}

GridInterpolation Grid::interpolate(const BlackBox& function, InterpolationOptions options) const {
  for (Matrix* points : {&options.hints, &options.typical_points}) {
    if (points->size() > 0) *points = positions_of(*points).cast<double>();
  }
  const auto on_digits = [&](const Matrix& digits) {
    Matrix points = Matrix::Zero(digits.rows(), std::ssize(axes_));
    for (Index axis = 0; axis < points.cols(); ++axis) {
      for (const Index digit : digits_of(axis))
        points.col(axis) = 2 * points.col(axis) + digits.col(digit);
      points.col(axis) = axes_[axis].range.low + cell_width(axes_[axis]) * points.col(axis).array();
    }
    return function(points);
  };
  const Basis digit = discrete({0, 1});
  const auto [f, summary] = treeten::interpolate({tree_, digit}, on_digits, options);
  const Matrix values = digit.values(Vector::LinSpaced(2, 0, 1)).transpose();
  std::vector<Array> cores = f.cores();
  for (Index variable = 0; variable < tree_.variable_count(); ++variable) {
    Array& core = cores[tree_.homes()[variable]];
    core = core.transformed(tree_.axis_of(variable), values);
  }
  return {{tree_, std::move(cores)}, summary};
}

ComplexVector Grid::values(const TreeNetwork& u, const MatrixView& points) const {
  return u.entries_at(positions_of(points)(Eigen::all, variables_in(u, tree_)));
}

Complex Grid::integral(const TreeNetwork& u) const {
  const std::vector<ComplexVector> halves(variables_in(u, tree_).size(),
                                          ComplexVector::Constant(2, 0.5));
  Complex mean = TreeNetwork::product(u.tree(), halves).inner(u);
  for (const GridAxis& axis : axes_) mean *= axis.range.high - axis.range.low;
  return mean;
}

Grid Grid::frequencies(std::string_view name) const {
  std::vector<GridAxis> axes = axes_;
  GridAxis& axis = axes[axis_number(name)];
  axis = {axis.name, {0, 1 / cell_width(axis)}, axis.bits, !axis.is_reversed};
  return {std::move(axes), tree_};
}

}  // namespace treeten
