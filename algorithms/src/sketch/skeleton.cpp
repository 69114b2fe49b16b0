#include "skeleton.hpp"

#include "treeten/detail/linalg.hpp"

namespace treeten::detail {

// The columns are scaled first, as they carry singular values of very different sizes.
Matrix inverse_of_sketch(const Matrix& sketch) {
  const Vector norms = sketch.colwise().stableNorm();
  const Vector scales = (norms.array() > 0).select(norms.cwiseInverse(), 0);
  return pseudo_inverse(sketch * scales.asDiagonal()).transpose() * scales.asDiagonal();
}

void fix_gauge(const Arc& arc, const Matrix& across,
               const std::function<Index(const Vector&)>& choose_rank, BranchSketches& branches) {
  const auto [u, values, v] = svd(across);
  const Index rank = choose_rank(values);
  branches[arc.id()] = u.leftCols(rank);
  branches[arc.reversed().id()] = v.leftCols(rank) * values.head(rank).asDiagonal();
}

Array solve_core(const Tree& tree, Node node, Array sketch,
                 const std::vector<Matrix>& variable_inverses, const BranchSketches& branches) {
  for (const Index variable : tree.variables_at(node)) {
    sketch = sketch.transformed(tree.axis_of(variable), variable_inverses[variable]);
  }
  for (const Arc& arc : tree.graph().arcs_from(node)) {
    sketch =
        sketch.transformed(tree.axis_of(arc), inverse_of_sketch(branches[arc.reversed().id()]));
  }
  return sketch;
}

}  // namespace treeten::detail
