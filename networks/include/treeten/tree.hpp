#pragma once

#include <functional>
#include <memory>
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
/// A tree is immutable and cheap to copy.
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

  const Graph& graph() const { return data_->graph; }
  Node root() const { return root_; }
  Index node_count() const { return data_->graph.node_count(); }
  Index variable_count() const { return std::ssize(data_->names); }
  const Names& names() const { return data_->names; }
  std::optional<Index> find(std::string_view name) const;
  /// Like find, but an unknown name is an error.
  Index variable(std::string_view name) const;

  const std::vector<Node>& homes() const { return data_->homes; }
  std::span<const Index> variables_at(Node node) const { return data_->residents[node]; }
  /// Whether each variable lies on the side of the arc that it comes from.
  std::vector<bool> variables_behind(const Arc& arc) const;

  Index axis_count(Node node) const {
    return std::ssize(data_->residents[node]) + data_->graph.degree(node);
  }
  /// The axis of the array at arc.from that is this bond.
  Index axis_of(const Arc& arc) const {
    return std::ssize(data_->residents[arc.from]) + data_->graph.port(arc);
  }
  /// The axis of the array at the variable's home that is this variable.
  Index axis_of(Index variable) const;

  /// The same tree with one more variable, which comes last.
  Tree with_variable(std::string name, Node home) const;
  /// The same graph with these variables only, in this order.
  Tree with_only(const std::vector<Index>& variables) const;

  /// Whether both have one shape, with the same names in the same places. The root does not count,
  /// nor how nodes, bonds and variables are numbered.
  bool operator==(const Tree& other) const;
  /// Whether they are also numbered alike, so that the arrays of one fit the other.
  bool is_numbered_like(const Tree& other) const {
    return data_ == other.data_ ||
           (graph() == other.graph() && names() == other.names() && homes() == other.homes());
  }

 private:
  struct Data {
    Graph graph;
    Names names;
    std::vector<Node> homes;
    std::vector<std::vector<Index>> residents;
  };

  std::shared_ptr<const Data> data_;
  Node root_;
};

/// What a sweep does on its way. Either may be empty.
struct Walk {
  /// On the first visit to a node. `arrival` is the bond that led there, or -1 at the start.
  std::function<void(Node node, Edge arrival)> visit;
  /// Each bond is crossed outwards, and later back.
  std::function<void(const Arc& arc, bool is_outward)> cross;
};

/// The depth-first tour that every sweep follows.
void walk(const Tree& tree, Node start, const Walk& steps);

namespace detail {

/// For each node of the first tree its place in the second, if the trees are equal.
std::optional<std::vector<Node>> matching_nodes(const Tree& first, const Tree& second);

}  // namespace detail
}  // namespace treeten

template <>
struct std::hash<treeten::Tree> {
  std::size_t operator()(const treeten::Tree& tree) const;
};
