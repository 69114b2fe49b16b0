#include "treeten/function_space.hpp"

#include "treeten/error.hpp"
#include "treeten/tree_network.hpp"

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
  Shape sizes;
  for (const Basis& each : bases_) sizes.push_back(each.size());
  return detail::feasible_ranks(tree_, sizes, limit);
}

FunctionSpace FunctionSpace::with_only(const std::vector<Index>& variables) const {
  Tree tree = tree_.with_only(variables);
  std::vector<Basis> bases;
  bases.reserve(variables.size());
  for (const Index variable : variables) bases.push_back(bases_[variable]);
  return {std::move(tree), std::move(bases)};
}

}  // namespace treeten
