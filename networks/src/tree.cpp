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

Tree::Tree(Graph graph, Names names, std::vector<Node> homes, Node root)
    : graph_(std::move(graph)), names_(std::move(names)), homes_(std::move(homes)), root_(root) {
  require(node_count() <= max_nodes, "a tree of {} nodes is past the limit of {}", node_count(),
          max_nodes);
  detail::require_tree(graph_);
  require(root >= 0 && root < node_count(), "the root is node {}, but the nodes run from 0 to {}",
          root, node_count() - 1);
  require(names_.size() == homes_.size(), "{} variables are named but {} are placed", names_.size(),
          homes_.size());
  residents_.resize(node_count());
  std::unordered_set<std::string_view> seen;
  for (Index i = 0; i < variable_count(); ++i) {
    require(!names_[i].empty(), "variable {} has no name", i + 1);
    require(seen.insert(names_[i]).second, "the variable '{}' appears twice", names_[i]);
    require(homes_[i] >= 0 && homes_[i] < node_count(),
            "the variable '{}' is on node {}, but the nodes run from 0 to {}", names_[i], homes_[i],
            node_count() - 1);
    residents_[homes_[i]].push_back(i);
  }
}

std::optional<Index> Tree::find(std::string_view name) const {
  const auto found = std::ranges::find(names_, name);
  if (found == names_.end()) return std::nullopt;
  return found - names_.begin();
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
    for (const Arc& out : graph_.arcs_from(current.from)) {
      if (out.edge != current.edge) pending.push_back(out.reversed());
    }
  }
  return behind;
}

Index Tree::axis_of(Index variable) const {
  const auto residents = variables_at(homes_[variable]);
  return std::ranges::lower_bound(residents, variable) - residents.begin();
}

Tree Tree::with_variable(std::string name, Node home) const {
  Names names = names_;
  std::vector<Node> homes = homes_;
  names.push_back(std::move(name));
  homes.push_back(home);
  return {graph_, std::move(names), std::move(homes), root_};
}

Tree Tree::with_only(const std::vector<Index>& variables) const {
  Names names;
  std::vector<Node> homes;
  for (const Index kept : variables) {
    require(kept >= 0 && kept < variable_count(), "there is no variable {}; they run from 0 to {}",
            kept, variable_count() - 1);
    names.push_back(names_[kept]);
    homes.push_back(homes_[kept]);
  }
  return {graph_, std::move(names), std::move(homes), root_};
}

}  // namespace treeten
