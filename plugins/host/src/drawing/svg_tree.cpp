#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "treeten/support/drawing.hpp"

namespace treeten {
namespace {

constexpr double leaf_spacing = 14.5;
constexpr double level_spacing = 38;
constexpr double tree_margin = 24;
constexpr double leaf_label_room = 50;

struct Place {
  double x = 0;
  double y = 0;
};

/// Leaves stand side by side, and each other node above the mean of its children.
std::vector<Place> hang_from_root(const Tree& tree) {
  const std::vector<Arc> descent = tree.graph().descent(tree.root());
  std::vector<Place> places(tree.node_count(), {0, tree_margin});
  double next_leaf = tree_margin;
  for (const Arc& arc : descent) {
    places[arc.to].y = places[arc.from].y + level_spacing;
    if (tree.graph().degree(arc.to) > 1) continue;
    places[arc.to].x = next_leaf;
    next_leaf += leaf_spacing;
  }
  for (auto arc = descent.rbegin(); arc != descent.rend(); ++arc) {
    const Index children = tree.graph().degree(arc->from) - (arc->from == tree.root() ? 0 : 1);
    places[arc->from].x += places[arc->to].x / static_cast<double>(children);
  }
  return places;
}

/// A train reads better along a line.
std::vector<Place> lay_along_line(const Tree& tree) {
  Node end = 0;
  while (tree.graph().degree(end) > 1) ++end;
  std::vector<Place> places(tree.node_count(), {tree_margin, tree_margin});
  for (const Arc& arc : tree.graph().descent(end))
    places[arc.to].x = places[arc.from].x + 1.5 * leaf_spacing;
  return places;
}

}  // namespace

std::string to_svg(const Tree& tree, const std::vector<Index>& ranks) {
  const Graph& graph = tree.graph();
  bool is_chain = true;
  for (Node node = 0; node < tree.node_count(); ++node)
    is_chain = is_chain && graph.degree(node) <= 2;
  std::vector<Place> places = is_chain ? lay_along_line(tree) : hang_from_root(tree);
  // Small trees have room to spread.
  const double stretch = std::clamp(500 / std::ranges::max(places, {}, &Place::x).x, 1.0, 4.0);
  for (Place& place : places) place.x *= stretch;

  std::string bonds;
  std::string labels;
  for (Edge edge = 0; edge < graph.edge_count(); ++edge) {
    const Place first = places[graph.edges()[edge].first];
    const Place second = places[graph.edges()[edge].second];
    bonds += fmt::format(R"(<path d="M{:.1f} {:.1f}L{:.1f} {:.1f}" stroke-width="{:.1f}"/>)",
                         first.x, first.y, second.x, second.y, std::sqrt(ranks[edge]));
    const Place lower = first.y > second.y ? first : second;
    const double along = is_chain ? 0.5 : 0.7;
    labels += fmt::format(
        R"(<text x="{:.1f}" y="{:.1f}" text-anchor="middle">{}</text>)",
        std::lerp(first.x + second.x - lower.x, lower.x, along),
        std::lerp(first.y + second.y - lower.y, lower.y, along) + (is_chain ? -6 : 2), ranks[edge]);
  }
  for (Node node = 0; node < tree.node_count(); ++node) {
    Names names;
    for (const Index variable : tree.variables_at(node))
      names.push_back(escape_markup(tree.names()[variable]));
    const auto [x, y] = places[node];
    labels += fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="3.5" fill="{}"/>)", x, y,
                          names.empty() ? "#555555" : "#d55e00");
    if (names.empty()) continue;
    const bool below = is_chain || graph.degree(node) <= 1;
    labels += fmt::format(
        R"svg(<text transform="translate({:.1f} {:.1f}) rotate({})" fill="#d55e00">{}</text>)svg",
        below ? x - 3.5 : x + 7, below ? y + 8 : y - 4, below ? 90 : 0, fmt::join(names, " "));
  }
  return fmt::format(
      R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {0:.0f} {1:.0f}" width="{0:.0f}" height="{1:.0f}" font-family="sans-serif" font-size="10">)"
      R"(<g stroke="#b5d6ea">{2}</g>{3}</svg>)",
      std::ranges::max(places, {}, &Place::x).x + 2 * tree_margin,
      std::ranges::max(places, {}, &Place::y).y + leaf_label_room, bonds, labels);
}

}  // namespace treeten
