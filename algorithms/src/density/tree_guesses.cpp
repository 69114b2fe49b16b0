#include "tree_guesses.hpp"

#include <algorithm>
#include <numeric>

#include "treeten/tree_learning.hpp"

#include "../sketch/sketch_functions.hpp"

namespace treeten::detail {
namespace {

/// Two functions of each variable also see dependence that has no correlation, as on a ring.
constexpr Index dependence_degree = 2;
/// A core grows exponentially with its bonds.
constexpr Index most_bonds_per_variable = 3;

/// Per pair of variables, the sum of the squared correlations of their first functions.
Matrix pairwise_dependence(const FunctionSpace& space, const MatrixView& samples) {
  const SampleFeatures features(space, DistributedRows::borrowing(samples), dependence_degree);
  Matrix dependence = Matrix::Zero(samples.cols(), samples.cols());
  for (Index j = 0; j < features.covariance.cols(); ++j) {
    for (Index i = 0; i < features.covariance.rows(); ++i) {
      dependence(features.variable_of[i], features.variable_of[j]) +=
          features.covariance(i, j) * features.covariance(i, j);
    }
  }
  return dependence;
}

/// A node per variable, joined greedily from the most dependent pair down: the tree of Chow and
/// Liu, with a limit on the bonds of a node.
Tree dependence_tree(const Names& names, const Matrix& dependence) {
  const Index count = std::ssize(names);
  std::vector<Graph::Ends> pairs;
  for (Index j = 0; j < count; ++j) {
    for (Index i = 0; i < j; ++i) pairs.emplace_back(i, j);
  }
  std::ranges::stable_sort(pairs, std::greater(), [&](const Graph::Ends& pair) {
    return dependence(pair.first, pair.second);
  });
  std::vector<Node> homes(count);
  std::iota(homes.begin(), homes.end(), 0);
  std::vector<Index> groups = homes;
  std::vector<Index> bonds(count, 0);
  std::vector<Graph::Ends> edges;
  for (const auto& [first, second] : pairs) {
    const Index kept = groups[first];
    const Index joined = groups[second];
    if (kept == joined || std::max(bonds[first], bonds[second]) == most_bonds_per_variable)
      continue;
    std::ranges::replace(groups, joined, kept);
    ++bonds[first];
    ++bonds[second];
    edges.emplace_back(first, second);
  }
  return {Graph(count, std::move(edges)), names, std::move(homes)};
}

}  // namespace

std::vector<Tree> guess_density_trees(const FunctionSpace& space, const MatrixView& samples) {
  const Names& names = space.tree().names();
  const Matrix dependence = pairwise_dependence(space, samples);
  std::vector<Tree> trees{dependence_tree(names, dependence)};
  if (names.size() > 2) {
    trees.push_back(cluster_variables(names, dependence));
    trees.push_back(Tree::binary(names));
  }
  return trees;
}

}  // namespace treeten::detail
