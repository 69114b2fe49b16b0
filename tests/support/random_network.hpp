#pragma once

#include "treeten/network_operator.hpp"

#include "support/random_graph.hpp"

namespace treeten::testing {

inline ComplexMatrix random_matrix(Index rows, Index columns, bool is_complex,
                                   RandomStream& random) {
  ComplexMatrix matrix = random.normal_matrix(rows, columns).cast<Complex>();
  if (is_complex) matrix.imag() = random.normal_matrix(rows, columns);
  return matrix;
}

/// Up to 7 nodes of any degree, with sites of size 1 to 3 anywhere.
struct RandomSites {
  explicit RandomSites(RandomStream& random, Index most_sites = 5)
      : tree(tree_of(1 + random.below(most_sites), random)), is_complex(random.below(2) == 0) {
    for (Index i = 0; i < tree.variable_count(); ++i)
      sizes.push_back(i == 2 ? 1 : 2 + random.below(2));
  }

  static Tree tree_of(Index sites, RandomStream& random) {
    const Index nodes = 1 + random.below(7);
    std::vector<Node> homes(sites);
    for (Node& home : homes) home = random.below(nodes);
    Graph graph = random_tree_graph(nodes, random);
    return {std::move(graph), numbered_names(sites), homes, random.below(nodes)};
  }

  ComplexVector vector(RandomStream& random) const {
    return random_matrix(detail::entry_count(sizes), 1, is_complex, random);
  }
  TreeNetwork network(const ComplexVector& entries) const {
    return TreeNetwork::from_dense(tree,
                                   Tensor::from_entries({sizes.begin(), sizes.end()}, entries));
  }

  std::vector<LocalTerm> terms(Index count, RandomStream& random) const {
    std::vector<LocalTerm> all(count);
    for (LocalTerm& term : all) {
      term.weight = random_matrix(1, 1, is_complex, random)(0);
      for (Index factors = random.below(4); factors > 0; --factors) {
        const Index site = random.below(tree.variable_count());
        term.factors[tree.names()[site]] =
            random_matrix(sizes[site], sizes[site], is_complex, random);
      }
    }
    return all;
  }

  /// By Kronecker products.
  ComplexMatrix matrix(const std::vector<LocalTerm>& terms) const {
    const Index size = detail::entry_count(sizes);
    ComplexMatrix sum = ComplexMatrix::Zero(size, size);
    for (const LocalTerm& term : terms) {
      ComplexMatrix product = ComplexMatrix::Constant(1, 1, term.weight);
      for (Index site = 0; site < tree.variable_count(); ++site) {
        const Index n = sizes[site];
        const auto found = term.factors.find(tree.names()[site]);
        const ComplexMatrix factor =
            found != term.factors.end() ? found->second : ComplexMatrix::Identity(n, n);
        ComplexMatrix wider(n * product.rows(), n * product.cols());
        for (Index i = 0; i < product.rows(); ++i) {
          for (Index j = 0; j < product.cols(); ++j)
            wider.block(i * n, j * n, n, n) = product(i, j) * factor;
        }
        product = wider;
      }
      sum += product;
    }
    return sum;
  }

  Tree tree;
  bool is_complex;
  Shape sizes;
};

inline double distance(const ComplexMatrix& found, const ComplexMatrix& exact) {
  return (found - exact).norm() / std::max(exact.norm(), 1e-300);
}
inline double distance(const TreeNetwork& found, const ComplexMatrix& exact) {
  return distance(found.dense().complex_entries(), exact);
}

}  // namespace treeten::testing
