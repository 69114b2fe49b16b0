#include "fine_tree.hpp"

#include <algorithm>

namespace treeten::detail {
namespace {

constexpr Index most_whole_legs = 4;

}  // namespace

Tree fine_tree(const Tree& tree) {
  std::vector<Graph::Ends> edges = tree.graph().edges();
  std::vector<Node> homes = tree.homes();
  Index nodes = tree.node_count();
  for (Node node = 0; node < tree.node_count(); ++node) {
    const Index legs = tree.axis_count(node);
    if (legs <= most_whole_legs) continue;
    // The two ends of the chain get two legs each, and the links between them one.
    const auto link_of = [&](Index axis) {
      const Index place = std::clamp<Index>(axis - 1, 0, legs - 3);
      return place == 0 ? node : nodes + place - 1;
    };
    for (const Index variable : tree.variables_at(node))
      homes[variable] = link_of(tree.axis_of(variable));
    for (const Arc& arc : tree.graph().arcs_from(node)) {
      Graph::Ends& ends = edges[arc.edge];
      (ends.first == node ? ends.first : ends.second) = link_of(tree.axis_of(arc));
    }
    for (Index axis = 1; axis < legs - 2; ++axis)
      edges.emplace_back(link_of(axis), link_of(axis + 1));
    nodes += legs - 3;
  }
  if (nodes == tree.node_count()) return tree;
  return {Graph(nodes, std::move(edges)), tree.names(), std::move(homes), tree.root()};
}

std::vector<Node> chain_of(const Tree& tree, const Tree& fine, Node node) {
  std::vector<Node> chain{node};
  for (std::size_t last = 0; last < chain.size(); ++last) {
    for (const Arc& arc : fine.graph().arcs_from(chain[last])) {
      if (arc.edge >= tree.graph().edge_count() && arc.to > arc.from) chain.push_back(arc.to);
    }
  }
  return chain;
}

}  // namespace treeten::detail
