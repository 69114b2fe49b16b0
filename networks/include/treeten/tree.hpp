#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "treeten/graph.hpp"

namespace treeten {

using Names = std::vector<std::string>;

/// x1, x2, ...
Names numbered_names(Index count, std::string_view prefix = "x");

/// A tree of any degrees whose nodes each carry any number of named variables, none included.
/// Variable i is column i of a batch of points.
///
/// The array at a node has one axis per variable there, ascending, then one per bond, ascending.
class Tree {
 public:
  static constexpr Index max_nodes = 1'000'000;

  /// Variable i is called names[i] and sits on homes[i]. The root only says where sweeps and
  /// printing begin.
  Tree(Graph graph, Names names, std::vector<Node> homes, Node root = 0);

  /// Reads Newick text: "((x1,x2),(x3,x4))a". A label on an inner node is a variable there, "a+b"
  /// puts two on one node, and 'single quotes' protect other characters. The variables are ordered
  /// by number if they are x1 to xd, and otherwise as they appear.
  static Tree parse(std::string_view newick);
  /// The same, for text that must hold exactly these variables, which keep this order.
  static Tree parse(std::string_view newick, Names names);

  /// Variables on the leaves, halved again and again: the shape of a functional hierarchical
  /// tensor.
  static Tree binary(Names names) { return k_ary(std::move(names), 2); }
  static Tree k_ary(Names names, Index arity);
  /// One centre with a leaf per variable.
  static Tree tucker(Names names);
  /// A chain with one variable per node, rooted in the middle.
  static Tree train(Names names);
  /// A binary tree over a row-major lattice that always halves the longest axis. On a square of
  /// side 2^k this interleaves the bits of the coordinates.
  static Tree lattice(Names names, const std::vector<Index>& extents);
  /// "binary", "train", "tucker", "lattice:8x8" or Newick text.
  static Tree from_shape(std::string_view shape, Names names);

  std::string newick() const;

  const Graph& graph() const { return graph_; }
  Node root() const { return root_; }
  Index node_count() const { return graph_.node_count(); }
  Index variable_count() const { return std::ssize(names_); }
  const Names& names() const { return names_; }
  std::optional<Index> find(std::string_view name) const;
  /// Like find, but an unknown name is an error.
  Index variable(std::string_view name) const;

  const std::vector<Node>& homes() const { return homes_; }
  std::span<const Index> variables_at(Node node) const { return residents_[node]; }
  /// Whether each variable lies on the side of the arc that it comes from.
  std::vector<bool> variables_behind(const Arc& arc) const;

  Index axis_count(Node node) const { return std::ssize(residents_[node]) + graph_.degree(node); }
  /// The axis of the array at arc.from that is this bond.
  Index axis_of(const Arc& arc) const {
    return std::ssize(residents_[arc.from]) + graph_.port(arc);
  }
  /// The axis of the array at the variable's home that is this variable.
  Index axis_of(Index variable) const;

  /// The same tree with one more variable, which comes last.
  Tree with_variable(std::string name, Node home) const;
  /// The same graph with these variables only, in this order.
  Tree with_only(const std::vector<Index>& variables) const;

  bool operator==(const Tree& other) const {
    return graph_ == other.graph_ && names_ == other.names_ && homes_ == other.homes_;
  }

 private:
  Graph graph_;
  Names names_;
  std::vector<Node> homes_;
  Node root_;
  std::vector<std::vector<Index>> residents_;
};

}  // namespace treeten
