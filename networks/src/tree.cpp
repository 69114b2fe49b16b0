#include "treeten/tree.hpp"

#include <algorithm>
#include <unordered_set>

#include "treeten/error.hpp"

namespace treeten {

using detail::require;

Names numbered_names(Index count, std::string_view prefix) {
  require(count >= 0 && count <= Tree::max_nodes, "{} variables are outside the range of 0 to {}",
          count, Tree::max_nodes);
  Names names;
  for (Index i = 1; i <= count; ++i) names.push_back(fmt::format("{}{}", prefix, i));
  return names;
}

Tree::Tree(Graph graph, Names names, std::vector<Node> homes, Node root) : root_(root) {
  const Index nodes = graph.node_count();
  require(nodes <= max_nodes, "a tree of {} nodes is past the limit of {}", nodes, max_nodes);
  detail::require_tree(graph);
  require(root >= 0 && root < nodes, "the root is node {}, but the nodes run from 0 to {}", root,
          nodes - 1);
  require(names.size() == homes.size(), "{} variables are named but {} are placed", names.size(),
          homes.size());
  std::vector<std::vector<Index>> residents(nodes);
  std::unordered_set<std::string_view> seen;
  for (Index i = 0; i < std::ssize(names); ++i) {
    require(!names[i].empty(), "variable {} has no name", i + 1);
    require(seen.insert(names[i]).second, "the variable '{}' appears twice", names[i]);
    require(homes[i] >= 0 && homes[i] < nodes,
            "the variable '{}' is on node {}, but the nodes run from 0 to {}", names[i], homes[i],
            nodes - 1);
    residents[homes[i]].push_back(i);
  }
  data_ = std::make_shared<const Data>(
      Data{std::move(graph), std::move(names), std::move(homes), std::move(residents)});
}

std::optional<Index> Tree::find(std::string_view name) const {
  const auto found = std::ranges::find(data_->names, name);
  if (found == data_->names.end()) return std::nullopt;
  return found - data_->names.begin();
}

Index Tree::variable(std::string_view name) const {
  const auto found = find(name);
  require(found.has_value(), "the tree has no variable '{}'", name);
  return *found;
}

std::vector<bool> Tree::variables_behind(const Arc& arc) const {
  std::vector<bool> behind(variable_count(), false);
  for (std::vector<Arc> pending{arc}; !pending.empty();) {
    const Arc current = pending.back();
    pending.pop_back();
    for (const Index resident : variables_at(current.from)) behind[resident] = true;
    for (const Arc& out : data_->graph.arcs_from(current.from)) {
      if (out.edge != current.edge) pending.push_back(out.reversed());
    }
  }
  return behind;
}

Index Tree::axis_of(Index variable) const {
  const auto residents = variables_at(data_->homes[variable]);
  return std::ranges::lower_bound(residents, variable) - residents.begin();
}

Tree Tree::with_variable(std::string name, Node home) const {
  Names names = data_->names;
  std::vector<Node> homes = data_->homes;
  names.push_back(std::move(name));
  homes.push_back(home);
  return {data_->graph, std::move(names), std::move(homes), root_};
}

Tree Tree::with_only(const std::vector<Index>& variables) const {
  Names names;
  std::vector<Node> homes;
  for (const Index kept : variables) {
    require(kept >= 0 && kept < variable_count(), "there is no variable {}; they run from 0 to {}",
            kept, variable_count() - 1);
    names.push_back(data_->names[kept]);
    homes.push_back(data_->homes[kept]);
  }
  return {data_->graph, std::move(names), std::move(homes), root_};
}

void walk(const Tree& tree, Node start, const Walk& steps) {
  const std::vector<Arc> tour = tree.graph().tour(start);
  std::vector<bool> crossed(tree.graph().edge_count(), false);
  if (steps.visit) steps.visit(start, -1);
  for (const Arc& arc : tour) {
    const bool is_outward = !crossed[arc.edge];
    crossed[arc.edge] = true;
    if (steps.cross) steps.cross(arc, is_outward);
    if (is_outward && steps.visit) steps.visit(arc.to, arc.edge);
  }
}

}  // namespace treeten
