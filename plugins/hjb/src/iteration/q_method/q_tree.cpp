#include "q_tree.hpp"

#include <algorithm>

#include "../../model/coupling.hpp"
#include "../../model/names.hpp"

namespace treeten::hjb {
namespace {

/// The arc into the smallest subtree that takes nearly all of the response; none if that is the
/// whole.
std::optional<Arc> arc_above(const Tree& tree, const Vector& response) {
  Vector below = Vector::Zero(tree.node_count());
  for (Index state = 0; state < response.size(); ++state)
    below[tree.homes()[state]] += response[state] * response[state];
  const std::vector<Arc> descent = tree.graph().descent(tree.root());
  for (auto arc = descent.rbegin(); arc != descent.rend(); ++arc) {
    if (below[arc->to] > 0.9 * response.squaredNorm()) return *arc;
    below[arc->from] += below[arc->to];
  }
  return std::nullopt;
}

/// Puts a new node, with a variable on it, in the middle of an arc.
Tree with_variable_on(const Tree& tree, const Arc& arc, std::string name) {
  const Node middle = tree.node_count();
  std::vector<Graph::Ends> edges = tree.graph().edges();
  edges[arc.edge] = {middle, arc.to};
  edges.insert(edges.begin() + arc.edge + 1, {arc.from, middle});
  return Tree(Graph(middle + 1, std::move(edges)), tree.names(), tree.homes(), tree.root())
      .with_variable(std::move(name), middle);
}

Tree with_action(const Tree& tree, const Vector& response, std::string name) {
  if (const std::optional<Arc> arc = arc_above(tree, response))
    return with_variable_on(tree, *arc, std::move(name));
  // A fourth axis would multiply the size of the root's core.
  if (tree.axis_count(tree.root()) <= 2 || tree.node_count() == 1)
    return tree.with_variable(std::move(name), tree.root());
  return with_variable_on(tree, tree.graph().arcs_from(tree.root()).front(), std::move(name));
}

}  // namespace

Tree q_tree(const Problem& problem, const std::optional<std::string>& shape) {
  const Names actions = problem.model->actions();
  if (places_actions(problem, shape)) return Tree::parse(*shape, variable_names(*problem.model));
  Tree tree = shape ? state_tree(problem, shape) : problem.model->tree();
  for (Index action = 0; action < std::ssize(actions); ++action) {
    tree = with_action(tree, response_to(problem, action), actions[action]);
  }
  return tree;
}

}  // namespace treeten::hjb
