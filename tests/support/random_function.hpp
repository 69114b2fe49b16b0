#pragma once

#include <algorithm>
#include <vector>

#include "treeten/tree_function.hpp"

#include "support/random_graph.hpp"

namespace treeten::testing {

/// Up to 7 nodes of any degree, with 1 to 5 variables anywhere, each with its own basis.
inline FunctionSpace random_space(RandomStream& random) {
  const Index nodes = 1 + random.below(7);
  const Index variables = 1 + random.below(5);
  std::vector<Node> homes;
  std::vector<Basis> bases;
  for (Index i = 0; i < variables; ++i) {
    homes.push_back(random.below(nodes));
    const Index degree = 1 + random.below(3);
    bases.push_back(legendre(degree, {random.uniform(-3, -1), random.uniform(1, 3)}));
  }
  Graph graph = random_tree_graph(nodes, random);
  return {Tree(std::move(graph), numbered_names(variables), homes, random.below(nodes)), bases};
}

inline Matrix random_points(const FunctionSpace& space, Index count, RandomStream& random) {
  Matrix points(count, space.variable_count());
  for (Index i = 0; i < points.cols(); ++i) {
    const Interval domain = space.basis(i).domain();
    points.col(i) = random.uniform_matrix(count, 1, domain.low, domain.high);
  }
  return points;
}

/// The value of every product of basis functions at every point: the full design matrix.
inline Matrix dense_features(const FunctionSpace& space, const Matrix& points) {
  Matrix features = Matrix::Ones(points.rows(), 1);
  for (Index i = 0; i < points.cols(); ++i) {
    const Matrix values = space.basis(i).values(points.col(i));
    Matrix wider(points.rows(), features.cols() * values.cols());
    for (Index j = 0; j < features.cols(); ++j) {
      wider.middleCols(j * values.cols(), values.cols()) = features.col(j).asDiagonal() * values;
    }
    features = wider;
  }
  return features;
}

inline double relative_distance(const Matrix& found, const Matrix& exact) {
  return (found - exact).norm() / std::max(exact.norm(), 1e-300);
}

}  // namespace treeten::testing
