#include <algorithm>
#include <charconv>
#include <functional>

#include <fmt/ranges.h>

#include "treeten/array.hpp"
#include "treeten/error.hpp"
#include "treeten/tree.hpp"

namespace treeten {
namespace {

using detail::require;

/// A rectangular part of a row-major lattice. A list is a lattice of one axis.
struct Patch {
  std::vector<Index> corner;
  Shape extents;
};

/// Cuts the longest axis into `arity` parts, down to single sites. A node's bond to its parent is
/// numbered after those to its children, which is the order that evaluation reads fastest.
Tree subdivide(Names names, const Shape& extents, Index arity) {
  std::vector<Graph::Ends> edges;
  std::vector<Node> homes(names.size());
  Index node_count = 0;
  const std::function<Node(const Patch&)> build = [&](const Patch& patch) {
    const Node node = node_count++;
    const Index axis = std::ranges::max_element(patch.extents) - patch.extents.begin();
    const Index length = patch.extents[axis];
    if (length == 1) {
      Index site = 0;
      for (Index i = 0; i < std::ssize(extents); ++i) site = site * extents[i] + patch.corner[i];
      homes[site] = node;
      return node;
    }
    const Index parts = std::min(arity, length);
    const auto cut = [&](Index part) { return (length * part + parts - 1) / parts; };
    for (Index part = 0; part < parts; ++part) {
      Patch child = patch;
      child.corner[axis] += cut(part);
      child.extents[axis] = cut(part + 1) - cut(part);
      const Node built = build(child);
      edges.emplace_back(node, built);
    }
    return node;
  };
  build({std::vector<Index>(extents.size(), 0), extents});
  return {Graph(node_count, std::move(edges)), std::move(names), std::move(homes)};
}

Index count_of(const Names& names) {
  require(!names.empty(), "a tree of this shape needs at least one variable");
  return std::ssize(names);
}

Shape parse_extents(std::string_view text) {
  Shape extents;
  for (std::size_t begin = 0; begin <= text.size();) {
    const std::size_t end = std::min(text.find('x', begin), text.size());
    Index extent = 0;
    const auto [stop, error] = std::from_chars(text.data() + begin, text.data() + end, extent);
    require(error == std::errc() && stop == text.data() + end && extent >= 1,
            "'lattice:{}' is not a lattice; write its sides as in lattice:8x8", text);
    extents.push_back(extent);
    begin = end + 1;
  }
  return extents;
}

}  // namespace

Tree Tree::k_ary(Names names, Index arity) {
  require(arity >= 2, "the arity is {}; it must be at least 2", arity);
  const Index count = count_of(names);
  return subdivide(std::move(names), {count}, arity);
}

Tree Tree::tucker(Names names) {
  const Index arity = std::max<Index>(2, count_of(names));
  return k_ary(std::move(names), arity);
}

Tree Tree::train(Names names) {
  const Index count = count_of(names);
  const Node middle = count / 2;
  std::vector<Graph::Ends> edges;
  for (Node node = 0; node < middle; ++node) edges.emplace_back(node + 1, node);
  for (Node node = count - 1; node > middle; --node) edges.emplace_back(node - 1, node);
  std::vector<Node> homes(count);
  for (Node node = 0; node < count; ++node) homes[node] = node;
  return {Graph(count, std::move(edges)), std::move(names), std::move(homes), middle};
}

Tree Tree::lattice(Names names, const std::vector<Index>& extents) {
  require(!extents.empty(), "a lattice needs at least one axis");
  const Index sites = detail::entry_count(extents);
  require(sites == count_of(names), "a {} lattice has {} sites, but there are {} variables",
          fmt::join(extents, "x"), sites, names.size());
  return subdivide(std::move(names), extents, 2);
}

Tree Tree::from_shape(std::string_view shape, Names names) {
  constexpr std::string_view lattice_prefix = "lattice:";
  if (shape == "binary") return binary(std::move(names));
  if (shape == "train") return train(std::move(names));
  if (shape == "tucker") return tucker(std::move(names));
  if (shape.starts_with(lattice_prefix)) {
    return lattice(std::move(names), parse_extents(shape.substr(lattice_prefix.size())));
  }
  require(
      shape.find_first_of("(+';") != std::string_view::npos || names == Names{std::string(shape)},
      "'{}' is not a tree; use binary, train, tucker, lattice:8x8 or Newick text such as "
      "((x1,x2),x3)",
      shape);
  return parse(shape, std::move(names));
}

}  // namespace treeten
