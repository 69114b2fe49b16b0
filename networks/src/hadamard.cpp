#include "treeten/hadamard.hpp"

#include "treeten/detail/linalg.hpp"
#include "treeten/error.hpp"

#include "basis_families.hpp"
#include "overlaps.hpp"

namespace treeten {
namespace {

/// Row (i, j) holds the coefficients of function i of the first basis times j of the second.
Matrix product_coefficients(const Basis& first, const Basis& second, const Basis& target) {
  // The basis with the finest rule is the roughest, so its rule serves the other two.
  Quadrature rule;
  for (const Basis* basis : {&target, &first, &second}) {
    Quadrature own = basis->functions().quadrature(3);
    if (own.nodes.size() > rule.nodes.size()) rule = std::move(own);
  }
  const Matrix left = first.values(rule.nodes);
  const Matrix right = second.values(rule.nodes);
  const Matrix weighted = rule.weights.asDiagonal() * target.values(rule.nodes);
  const Matrix projector =
      detail::solve_semidefinite(target.gram(), weighted.transpose()).transpose();
  Matrix coefficients(first.size() * second.size(), target.size());
  for (Index i = 0; i < first.size(); ++i) {
    const Matrix products = left.col(i).asDiagonal() * right;
    coefficients.middleRows(i * second.size(), second.size()) = products.transpose() * projector;
  }
  return coefficients;
}

/// Axis a of the result runs over the pairs of positions on axis a of the two arrays.
Array paired_axes(const Array& first, const Array& second) {
  Shape both = first.shape();
  both.insert(both.end(), second.shape().begin(), second.shape().end());
  Array outer(std::move(both));
  for (Index i = 0; i < first.size(); ++i) {
    outer.entries().segment(i * second.size(), second.size()) =
        first.entries()[i] * second.entries();
  }
  std::vector<Index> axes;
  Shape shape;
  for (Index axis = 0; axis < first.order(); ++axis) {
    axes.insert(axes.end(), {axis, first.order() + axis});
    shape.push_back(first.extent(axis) * second.extent(axis));
  }
  return {std::move(shape), outer.permuted(axes).entries()};
}

}  // namespace

TreeFunction hadamard(const TreeFunction& f, const TreeFunction& g) {
  const TreeFunction other = detail::renumbered(g, f.tree());
  std::vector<Basis> bases;
  for (Index variable = 0; variable < f.tree().variable_count(); ++variable) {
    const auto basis =
        detail::product_basis(f.space().basis(variable), other.space().basis(variable));
    if (!basis) {
      throw InputError(
          "no built-in basis holds the products of the two bases of '{}'; give the bases to "
          "project on",
          f.tree().names()[variable]);
    }
    const Quadrature* observed = f.space().basis(variable).observed();
    bases.push_back(basis->with_observed(
        observed != nullptr ? observed : other.space().basis(variable).observed()));
  }
  return hadamard(f, other, bases);
}

TreeFunction hadamard(const TreeFunction& f, const TreeFunction& g,
                      const std::vector<Basis>& bases) {
  const TreeFunction other = detail::renumbered(g, f.tree());
  const Tree& tree = f.tree();
  FunctionSpace space(tree, bases);
  std::vector<Array> cores;
  for (Node node = 0; node < tree.node_count(); ++node) {
    Array core = paired_axes(f.cores()[node], other.cores()[node]);
    for (const Index variable : tree.variables_at(node)) {
      const Basis& first = f.space().basis(variable);
      const Basis& second = other.space().basis(variable);
      detail::require(
          first.domain() == second.domain() && first.domain() == bases[variable].domain(),
          "the bases of '{}' have different domains", tree.names()[variable]);
      core = core.transformed(tree.axis_of(variable),
                              product_coefficients(first, second, bases[variable]));
    }
    cores.push_back(std::move(core));
  }
  return {std::move(space), std::move(cores)};
}

}  // namespace treeten
