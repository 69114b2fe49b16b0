#pragma once

#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "treeten/matrix.hpp"

namespace treeten {

/// Nodes and edges are numbered from 0.
using Node = Index;
using Edge = Index;

/// An edge with a direction.
struct Arc {
  Node from = 0;
  Node to = 0;
  Edge edge = 0;

  Arc reversed() const { return {to, from, edge}; }
  /// A number below twice the edge count that tells the two directions apart.
  Index id() const { return 2 * edge + (from > to ? 1 : 0); }
  bool operator==(const Arc&) const = default;
};

/// The fixed, undirected topology of a network. Parallel edges and loops are allowed.
class Graph {
 public:
  using Ends = std::pair<Node, Node>;

  Graph(Index node_count, std::vector<Ends> edges);

  Index node_count() const { return std::ssize(arcs_); }
  Index edge_count() const { return std::ssize(edges_); }
  const std::vector<Ends>& edges() const { return edges_; }

  /// The arcs that leave a node, by ascending edge.
  std::span<const Arc> arcs_from(Node node) const { return arcs_[node]; }
  Index degree(Node node) const { return std::ssize(arcs_[node]); }
  /// The place of an arc in arcs_from(arc.from).
  Index port(const Arc& arc) const { return ports_[arc.id()]; }

  /// The number of each node's connected component, counted from 0.
  std::vector<Index> components() const;
  /// An edge that closes a cycle, if there is one.
  std::optional<Edge> edge_on_cycle() const;
  /// The arcs of a depth-first search in order of discovery, each pointing away from the root.
  std::vector<Arc> descent(Node root) const;
  /// The closed walk of that search, which crosses each of its edges once in each direction.
  std::vector<Arc> tour(Node root) const;

  bool operator==(const Graph& other) const {
    return node_count() == other.node_count() && edges_ == other.edges_;
  }

 private:
  std::vector<Ends> edges_;
  std::vector<std::vector<Arc>> arcs_;
  std::vector<Index> ports_;
};

namespace detail {

/// Throws an InputError that names the edge that closes a cycle or a node that is cut off.
void require_tree(const Graph& graph);

}  // namespace detail
}  // namespace treeten
