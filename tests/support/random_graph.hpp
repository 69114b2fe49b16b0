#pragma once

#include <vector>

#include "treeten/graph.hpp"
#include "treeten/random.hpp"

namespace treeten::testing {

/// A tree of any degrees, with its nodes numbered at random.
inline Graph random_tree_graph(Index nodes, RandomStream& random) {
  const std::vector<Index> name = random.permutation(nodes);
  std::vector<Graph::Ends> edges;
  for (Node node = 1; node < nodes; ++node)
    edges.emplace_back(name[random.below(node)], name[node]);
  return {nodes, edges};
}

}  // namespace treeten::testing
