#include "treeten/function_space.hpp"

#include <algorithm>

#include "treeten/error.hpp"
#include "treeten/message_cache.hpp"

namespace treeten {

FunctionSpace::FunctionSpace(Tree tree, std::vector<Basis> bases)
    : tree_(std::move(tree)), bases_(std::move(bases)) {
  detail::require(std::ssize(bases_) == tree_.variable_count(),
                  "the tree has {} variables, but {} bases are given", tree_.variable_count(),
                  bases_.size());
}

Shape FunctionSpace::core_shape(Node node, const std::vector<Index>& ranks) const {
  Shape shape;
  for (const Index variable : tree_.variables_at(node)) shape.push_back(bases_[variable].size());
  for (const Arc& arc : tree_.graph().arcs_from(node)) shape.push_back(ranks[arc.edge]);
  return shape;
}

std::vector<Index> FunctionSpace::feasible_ranks(Index limit) const {
  detail::require(limit >= 1, "the rank is {}; it must be at least 1", limit);
  // Small enough that the product of two ranks cannot overflow.
  limit = std::min(limit, Index{1} << 30);
  const Graph& graph = tree_.graph();
  MessageCache<Index> dimension(graph, [&](const Arc& arc, auto inbox, Index& out) {
    out = 1;
    for (const Index variable : tree_.variables_at(arc.from)) {
      out = std::min(limit, out * bases_[variable].size());
    }
    for (const Index* behind : inbox) {
      if (behind != nullptr) out = std::min(limit, out * *behind);
    }
  });
  std::vector<Index> ranks(graph.edge_count());
  for (const Arc& arc : graph.descent(tree_.root())) {
    ranks[arc.edge] = std::min(dimension.get(arc), dimension.get(arc.reversed()));
  }
  return ranks;
}

FunctionSpace FunctionSpace::with_only(const std::vector<Index>& variables) const {
  Tree tree = tree_.with_only(variables);
  std::vector<Basis> bases;
  bases.reserve(variables.size());
  for (const Index variable : variables) bases.push_back(bases_[variable]);
  return {std::move(tree), std::move(bases)};
}

}  // namespace treeten
