#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "treeten/tree.hpp"

namespace treeten {

/// Builds or edits a tree by hand. Between edits it need not be a tree; build checks that.
/// A node keeps its number until build, which closes the gaps that removed nodes leave.
class TreeBuilder {
 public:
  TreeBuilder() = default;
  explicit TreeBuilder(const Tree& tree);

  /// A node with no bonds, and with these new variables.
  Node add_node(const Names& variables = {});
  /// The same, bonded to a parent.
  Node add_child(Node parent, const Names& variables = {});
  /// Its bonds go with it. It must hold no variables.
  void remove_node(Node node);

  void add_bond(Node first, Node second);
  void remove_bond(Node first, Node second);
  /// Puts a new node in the middle of a bond.
  Node split_bond(Node first, Node second);
  /// Shrinks a bond to nothing: `kept` takes over the variables and the other bonds of `merged`.
  void merge_nodes(Node kept, Node merged);

  /// Variables are ordered as they are added.
  void add_variable(std::string name, Node home);
  void move_variable(std::string_view name, Node home);
  void remove_variable(std::string_view name);

  /// Without this, the root is that of the tree copied, or else the first node.
  void set_root(Node node);

  Node home(std::string_view variable) const;
  std::vector<Node> neighbours(Node node) const;

  /// A cycle or a node that is cut off is an error, which names it by the builder's numbers.
  Tree build() const;

 private:
  void require_node(Node node) const;
  Edge bond_between(Node first, Node second) const;
  Index variable_index(std::string_view name) const;

  std::vector<bool> present_;
  std::vector<Graph::Ends> bonds_;
  Names names_;
  std::vector<Node> homes_;
  Node root_ = 0;
};

}  // namespace treeten
