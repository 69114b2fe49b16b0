#pragma once

#include <vector>

#include "treeten/function_space.hpp"
#include "treeten/tree_network.hpp"

namespace treeten {

/// A functional tree network: f(x) is the contraction of one array per node, called its core,
/// with the values of each variable's basis.
///
///                (core)
///               /      |
///          (core)      (core)
///          /    |        |
///     psi(x1) psi(x2)  psi(x3)
class TreeFunction {
 public:
  /// Tree says how the axes of a core are ordered.
  TreeFunction(FunctionSpace space, std::vector<Array> cores);

  /// A real network of coefficients, with a basis per site.
  static TreeFunction from_network(TreeNetwork network, std::vector<Basis> bases);
  static TreeFunction constant(const FunctionSpace& space, double value);
  /// Gaussian cores of the given rank, or less where a bond cannot support it.
  static TreeFunction random(const FunctionSpace& space, Index rank, RandomStream& random);

  const FunctionSpace& space() const { return space_; }
  const Tree& tree() const { return space_.tree(); }
  /// The coefficients, with a site per basis.
  const TreeNetwork& network() const { return network_; }
  const std::vector<Array>& cores() const { return network_.real_parts(); }

  /// The size of each bond.
  std::vector<Index> ranks() const { return network_.ranks(); }
  Index max_rank() const { return network_.max_rank(); }
  Index parameter_count() const { return network_.parameter_count(); }

  /// One value per row of `points`.
  Vector operator()(const MatrixView& points) const;
  /// One row of partial derivatives per row of `points`.
  Matrix gradient(const MatrixView& points) const;

  /// All cores contracted: one axis per variable. Its size is exponential in their number.
  Array coefficients() const;

 private:
  TreeFunction(TreeNetwork&& network, std::vector<Basis>&& bases);

  FunctionSpace space_;
  TreeNetwork network_;
};

namespace detail {
/// The same function with the numbering of an equal tree. Any other tree is an error.
TreeFunction renumbered(const TreeFunction& f, const Tree& tree);
}  // namespace detail

}  // namespace treeten
