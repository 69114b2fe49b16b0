#include "variable_nodes.hpp"

#include "treeten/detail/linalg.hpp"

#include "skeleton.hpp"

namespace treeten::detail {

VariableNodes VariableNodes::of_quadrature(const FunctionSpace& space) {
  VariableNodes all;
  for (Index variable = 0; variable < space.variable_count(); ++variable) {
    const Basis& basis = space.basis(variable);
    // An inverse costs the cube of the basis's size.
    const bool repeats = variable > 0 && basis == space.basis(variable - 1);
    all.nodes.push_back(repeats ? all.nodes.back() : basis.functions().quadrature(2).nodes);
    all.inverses.push_back(repeats ? all.inverses.back()
                                   : inverse_of_sketch(basis.values(all.nodes.back())));
  }
  return all;
}

VariableNodes VariableNodes::among(const FunctionSpace& space, const Matrix& points,
                                   Index oversampling) {
  VariableNodes all;
  for (Index variable = 0; variable < space.variable_count(); ++variable) {
    const Basis& basis = space.basis(variable);
    const Vector column = points.col(variable);
    all.nodes.emplace_back(
        column(spanning_rows(basis.values(column), basis.size() + oversampling)));
    all.inverses.push_back(inverse_of_sketch(basis.values(all.nodes.back())));
  }
  return all;
}

bool VariableNodes::hold_beyond(const FunctionSpace& space) const {
  // Fresh points reach this share of the nodes' range further. Polynomials up to about degree 8
  // magnify errors there by less than the second number.
  constexpr double reach = 0.25;
  constexpr double most_magnification = 2000;
  for (Index variable = 0; variable < space.variable_count(); ++variable) {
    const Basis& basis = space.basis(variable);
    const Interval range{nodes[variable].minCoeff(), nodes[variable].maxCoeff()};
    const Eigen::Vector2d ends{std::max(basis.domain().low, range.low - reach * range.width()),
                               std::min(basis.domain().high, range.high + reach * range.width())};
    if (!((basis.values(ends) * inverses[variable].transpose()).norm() < most_magnification))
      return false;
  }
  return true;
}

}  // namespace treeten::detail
