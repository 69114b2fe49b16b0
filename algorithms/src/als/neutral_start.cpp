#include "neutral_start.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/gauge.hpp"
#include "treeten/detail/linalg.hpp"

namespace treeten::detail {
namespace {

/// Orthonormal columns over the other axes of a core, on each of which position 0 is the constant:
/// first the constant, then mixtures that favour few, smooth factors.
Matrix smooth_columns(const Shape& others, Index count, RandomStream& random) {
  Matrix columns = random.normal_matrix(entry_count(others), count);
  std::vector<Index> position(others.size(), 0);
  Index row = 0;
  do {
    double weight = 1;
    for (const Index at : position)
      weight *= at == 0 ? 1 : 0.01 * std::pow(0.5, std::min<Index>(at, 20));
    columns.row(row++) *= weight;
  } while (next_position(position, others));
  columns.col(0) = Vector::Unit(columns.rows(), 0);
  Matrix orthonormal = qr(columns).q;
  orthonormal.col(0) = columns.col(0);
  return orthonormal;
}

}  // namespace

TreeFunction neutral_start(const FunctionSpace& space, Index rank, RandomStream random) {
  const Tree& tree = space.tree();
  const std::vector<Index> ranks = space.feasible_ranks(rank);
  std::vector<Array> cores(tree.node_count());
  for (const Arc& down : tree.graph().descent(tree.root())) {
    const Shape shape = space.core_shape(down.to, ranks);
    const Index axis = tree.axis_of(down.reversed());
    Shape others = shape;
    others.erase(others.begin() + axis);
    cores[down.to] = Array::fold(smooth_columns(others, shape[axis], random), shape, axis);
  }
  cores[tree.root()] = Array(space.core_shape(tree.root(), ranks));

  std::vector<Matrix> from_orthonormal;
  for (const Basis& basis : space.bases())
    from_orthonormal.emplace_back(ordered_whitener(basis.gram()).transpose());
  transform_variables(tree, cores, from_orthonormal);
  return {space, std::move(cores)};
}

}  // namespace treeten::detail
