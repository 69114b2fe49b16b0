#include "treeten/detail/tree_moves.hpp"

namespace treeten::detail {

std::vector<Exchange> local_exchanges(const Tree& tree) {
  const std::vector<Arc> descent = tree.graph().descent(tree.root());
  std::vector<std::vector<Arc>> children(tree.node_count());
  for (const Arc& arc : descent) children[arc.from].push_back(arc);

  std::vector<Exchange> exchanges;
  const std::vector<Arc>& top = children[tree.root()];
  const bool root_is_link = top.size() == 2 && tree.variables_at(tree.root()).empty();
  if (root_is_link) {
    std::vector<Arc> left = children[top[0].to];
    // Between two plain forks, moving the second child gives the same trees as moving the first.
    const auto is_plain_fork = [&](const Arc& arc) {
      return children[arc.to].size() == 2 && tree.variables_at(arc.to).empty();
    };
    if (is_plain_fork(top[0]) && is_plain_fork(top[1])) left.pop_back();
    for (const Arc& first : left) {
      for (const Arc& second : children[top[1].to]) exchanges.push_back({first, second});
    }
  }
  for (const Arc& bond : descent) {
    if (root_is_link && bond.from == tree.root()) continue;
    for (const Arc& sibling : children[bond.from]) {
      if (sibling == bond) continue;
      for (const Arc& child : children[bond.to]) exchanges.push_back({sibling, child});
    }
  }
  return exchanges;
}

Tree exchanged(const Tree& tree, const Exchange& exchange) {
  std::vector<Graph::Ends> edges = tree.graph().edges();
  edges[exchange.first.edge] = {exchange.second.from, exchange.first.to};
  edges[exchange.second.edge] = {exchange.first.from, exchange.second.to};
  return {Graph(tree.node_count(), std::move(edges)), tree.names(), tree.homes(), tree.root()};
}

}  // namespace treeten::detail
