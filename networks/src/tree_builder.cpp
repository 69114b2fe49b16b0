#include "treeten/tree_builder.hpp"

#include <algorithm>

#include "treeten/error.hpp"

namespace treeten {

using detail::require;

TreeBuilder::TreeBuilder(const Tree& tree)
    : present_(tree.node_count(), true),
      bonds_(tree.graph().edges()),
      names_(tree.names()),
      homes_(tree.homes()),
      root_(tree.root()) {}

Node TreeBuilder::add_node(const Names& variables) {
  const Node node = std::ssize(present_);
  const std::size_t known = names_.size();
  present_.push_back(true);
  try {
    for (const std::string& name : variables) add_variable(name, node);
  } catch (const InputError&) {
    // A refused edit changes nothing.
    present_.pop_back();
    names_.resize(known);
    homes_.resize(known);
    throw;
  }
  return node;
}

Node TreeBuilder::add_child(Node parent, const Names& variables) {
  require_node(parent);
  const Node child = add_node(variables);
  add_bond(parent, child);
  return child;
}

void TreeBuilder::remove_node(Node node) {
  require_node(node);
  const auto resident = std::ranges::find(homes_, node);
  if (resident != homes_.end()) {
    throw InputError("node {} still holds the variable '{}'; move or remove that first", node,
                     names_[resident - homes_.begin()]);
  }
  std::erase_if(bonds_,
                [&](const Graph::Ends& ends) { return ends.first == node || ends.second == node; });
  present_[node] = false;
}

void TreeBuilder::add_bond(Node first, Node second) {
  require_node(first);
  require_node(second);
  require(first != second, "node {} cannot have a bond to itself", first);
  bonds_.emplace_back(first, second);
}

void TreeBuilder::remove_bond(Node first, Node second) {
  bonds_.erase(bonds_.begin() + bond_between(first, second));
}

Node TreeBuilder::split_bond(Node first, Node second) {
  const Edge bond = bond_between(first, second);
  const Node middle = add_child(second);
  bonds_[bond] = {first, middle};
  return middle;
}

void TreeBuilder::merge_nodes(Node kept, Node merged) {
  remove_bond(kept, merged);
  for (auto& [first, second] : bonds_) {
    if (first == merged) first = kept;
    if (second == merged) second = kept;
  }
  std::ranges::replace(homes_, merged, kept);
  if (root_ == merged) root_ = kept;
  present_[merged] = false;
}

void TreeBuilder::add_variable(std::string name, Node home) {
  require_node(home);
  require(!name.empty(), "a variable on node {} has no name", home);
  const auto known = std::ranges::find(names_, name);
  if (known != names_.end()) {
    throw InputError("the variable '{}' is on node {} already", name,
                     homes_[known - names_.begin()]);
  }
  names_.push_back(std::move(name));
  homes_.push_back(home);
}

void TreeBuilder::move_variable(std::string_view name, Node home) {
  require_node(home);
  homes_[variable_index(name)] = home;
}

void TreeBuilder::remove_variable(std::string_view name) {
  const Index variable = variable_index(name);
  names_.erase(names_.begin() + variable);
  homes_.erase(homes_.begin() + variable);
}

void TreeBuilder::set_root(Node node) {
  require_node(node);
  root_ = node;
}

Node TreeBuilder::home(std::string_view variable) const { return homes_[variable_index(variable)]; }

std::vector<Node> TreeBuilder::neighbours(Node node) const {
  require_node(node);
  std::vector<Node> found;
  for (const auto& [first, second] : bonds_) {
    if (first == node || second == node) found.push_back(first == node ? second : first);
  }
  return found;
}

Tree TreeBuilder::build() const {
  const Node count = std::ssize(present_);
  const Node first_node = std::find(present_.begin(), present_.end(), true) - present_.begin();
  require(first_node < count, "a tree needs at least one node");
  const Node root = present_[root_] ? root_ : first_node;
  const Graph with_gaps(count, bonds_);
  if (const auto bond = with_gaps.edge_on_cycle()) {
    throw InputError("the bond between nodes {} and {} closes a cycle", bonds_[*bond].first,
                     bonds_[*bond].second);
  }
  const std::vector<Index> components = with_gaps.components();
  std::vector<Node> numbers(count);
  Node next = 0;
  for (Node node = 0; node < count; ++node) {
    if (!present_[node]) continue;
    require(components[node] == components[root], "node {} is not connected to node {}", node,
            root);
    numbers[node] = next++;
  }
  std::vector<Graph::Ends> bonds = bonds_;
  for (Graph::Ends& ends : bonds) ends = {numbers[ends.first], numbers[ends.second]};
  std::vector<Node> homes = homes_;
  for (Node& node : homes) node = numbers[node];
  return {Graph(next, std::move(bonds)), names_, std::move(homes), numbers[root]};
}

void TreeBuilder::require_node(Node node) const {
  require(node >= 0 && node < std::ssize(present_), "there is no node {}", node);
  require(present_[node], "node {} has been removed", node);
}

Edge TreeBuilder::bond_between(Node first, Node second) const {
  const auto found = std::ranges::find_if(bonds_, [&](const Graph::Ends& ends) {
    return ends == Graph::Ends(first, second) || ends == Graph::Ends(second, first);
  });
  require(found != bonds_.end(), "there is no bond between nodes {} and {}", first, second);
  return found - bonds_.begin();
}

Index TreeBuilder::variable_index(std::string_view name) const {
  const auto found = std::ranges::find(names_, name);
  require(found != names_.end(), "the tree has no variable '{}'", name);
  return found - names_.begin();
}

}  // namespace treeten
