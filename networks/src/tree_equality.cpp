#include <algorithm>
#include <string>

#include "treeten/tree.hpp"

namespace treeten {
namespace {

/// A tree in an order that its numbering has no part in.
struct CanonicalOrder {
  /// Breadth first, from the home of the first name in the alphabet.
  std::vector<Node> nodes;
  /// The number of children and the sorted names of each, which together fix the tree.
  std::vector<std::pair<Index, Names>> contents;
  std::size_t hash = 0;
};

CanonicalOrder canonical_order(const Tree& tree) {
  const Names& names = tree.names();
  const Node top =
      names.empty() ? tree.root() : tree.homes()[std::ranges::min_element(names) - names.begin()];
  std::vector<Arc> arcs = tree.graph().descent(top);
  arcs.insert(arcs.begin(), {top, top});
  std::vector<std::vector<Node>> children(tree.node_count());
  std::vector<Names> residents(tree.node_count());
  std::vector<std::size_t> hashes(tree.node_count());
  for (auto down = arcs.rbegin(); down != arcs.rend(); ++down) {
    const Node node = down->to;
    for (const Index variable : tree.variables_at(node)) residents[node].push_back(names[variable]);
    std::ranges::sort(residents[node]);
    std::ranges::sort(children[node], {}, [&](Node child) { return hashes[child]; });
    std::string branch;
    for (const Node child : children[node]) branch += std::to_string(hashes[child]) + ',';
    for (const std::string& name : residents[node]) branch += '+' + name;
    hashes[node] = std::hash<std::string>()(branch);
    if (node != top) children[down->from].push_back(node);
  }
  CanonicalOrder order{{top}, {}, hashes[top]};
  for (Index next = 0; next < tree.node_count(); ++next) {
    const Node node = order.nodes[next];
    order.contents.emplace_back(std::ssize(children[node]), std::move(residents[node]));
    order.nodes.insert(order.nodes.end(), children[node].begin(), children[node].end());
  }
  return order;
}

}  // namespace

std::optional<std::vector<Node>> detail::matching_nodes(const Tree& first, const Tree& second) {
  if (first.node_count() != second.node_count()) return std::nullopt;
  const CanonicalOrder from = canonical_order(first);
  const CanonicalOrder to = canonical_order(second);
  if (from.contents != to.contents) return std::nullopt;
  std::vector<Node> places(first.node_count());
  for (Index i = 0; i < first.node_count(); ++i) places[from.nodes[i]] = to.nodes[i];
  return places;
}

bool Tree::operator==(const Tree& other) const {
  return is_numbered_like(other) || detail::matching_nodes(*this, other).has_value();
}

}  // namespace treeten

std::size_t std::hash<treeten::Tree>::operator()(const treeten::Tree& tree) const {
  return tree.variable_count() == 0 ? tree.node_count() : treeten::canonical_order(tree).hash;
}
