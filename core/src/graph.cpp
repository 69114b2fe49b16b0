#include "treeten/graph.hpp"

#include <algorithm>

#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/connected_components.hpp>
#include <boost/graph/depth_first_search.hpp>
#include <boost/pending/disjoint_sets.hpp>

#include "treeten/error.hpp"

namespace treeten {
namespace {

using BoostGraph =
    boost::adjacency_list<boost::vecS, boost::vecS, boost::undirectedS, boost::no_property,
                          boost::property<boost::edge_index_t, Edge>>;

BoostGraph to_boost(const Graph& graph) {
  BoostGraph result(graph.node_count());
  Edge edge = 0;
  for (const auto& [first, second] : graph.edges()) boost::add_edge(first, second, edge++, result);
  return result;
}

class DescentRecorder : public boost::default_dfs_visitor {
 public:
  explicit DescentRecorder(std::vector<Arc>& arcs) : arcs_(&arcs) {}

  void tree_edge(BoostGraph::edge_descriptor edge, const BoostGraph& graph) const {
    arcs_->push_back({static_cast<Node>(boost::source(edge, graph)),
                      static_cast<Node>(boost::target(edge, graph)),
                      boost::get(boost::edge_index, graph, edge)});
  }

 private:
  std::vector<Arc>* arcs_;
};

}  // namespace

Graph::Graph(Index node_count, std::vector<Ends> edges)
    : edges_(std::move(edges)), ports_(2 * edges_.size()) {
  detail::require(node_count >= 0, "a graph cannot have {} nodes", node_count);
  arcs_.resize(node_count);
  for (Edge edge = 0; edge < edge_count(); ++edge) {
    const auto [first, second] = edges_[edge];
    detail::require(std::min(first, second) >= 0 && std::max(first, second) < node_count,
                    "edge {} joins nodes {} and {}, but the nodes run from 0 to {}", edge, first,
                    second, node_count - 1);
    for (const Arc& arc : {Arc{first, second, edge}, Arc{second, first, edge}}) {
      ports_[arc.id()] = degree(arc.from);
      arcs_[arc.from].push_back(arc);
    }
  }
}

std::vector<Index> Graph::components() const {
  std::vector<Index> component(node_count());
  boost::connected_components(to_boost(*this), component.data());
  return component;
}

std::optional<Edge> Graph::edge_on_cycle() const {
  boost::disjoint_sets_with_storage<> joined(node_count());
  for (Edge edge = 0; edge < edge_count(); ++edge) {
    const auto [first, second] = edges_[edge];
    if (joined.find_set(first) == joined.find_set(second)) return edge;
    joined.union_set(first, second);
  }
  return std::nullopt;
}

std::vector<Arc> Graph::descent(Node root) const {
  detail::require(root >= 0 && root < node_count(),
                  "there is no node {}; the nodes run from 0 to {}", root, node_count() - 1);
  std::vector<Arc> arcs;
  std::vector<boost::default_color_type> colours(node_count(), boost::white_color);
  boost::depth_first_visit(to_boost(*this), root, DescentRecorder(arcs), colours.data());
  return arcs;
}

std::vector<Arc> Graph::tour(Node root) const {
  std::vector<Arc> walk;
  std::vector<Arc> path;
  const auto climb_to = [&](Node node) {
    for (; !path.empty() && path.back().to != node; path.pop_back()) {
      walk.push_back(path.back().reversed());
    }
  };
  for (const Arc& arc : descent(root)) {
    climb_to(arc.from);
    path.push_back(arc);
    walk.push_back(arc);
  }
  climb_to(root);
  return walk;
}

void detail::require_tree(const Graph& graph) {
  require(graph.node_count() > 0, "a tree needs at least one node");
  if (const auto edge = graph.edge_on_cycle()) {
    const auto [first, second] = graph.edges()[*edge];
    throw InputError("bond {} between nodes {} and {} closes a cycle, but a tree is needed", *edge,
                     first, second);
  }
  if (graph.edge_count() == graph.node_count() - 1) return;
  const std::vector<Index> component = graph.components();
  const auto stray = std::ranges::find_if(component, [&](Index c) { return c != component[0]; });
  throw InputError("node {} is not connected to node 0, but a tree is needed",
                   stray - component.begin());
}

}  // namespace treeten
