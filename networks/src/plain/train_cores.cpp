#include "treeten/train_cores.hpp"

#include <algorithm>

#include <fmt/ranges.h>

#include "treeten/error.hpp"

namespace treeten {
namespace {

/// Each core has `site_axes` axes between its bonds, which become one site.
TreeNetwork chain_from(const Names& names, const std::vector<Tensor>& cores, Index site_axes) {
  const Index count = std::ssize(cores);
  detail::require(count == std::ssize(names), "there are {} cores for {} variables", count,
                  names.size());
  const Tree tree = Tree::train(names);
  Legs sites;
  std::vector<Tensor> tensors;
  Leg left(1);
  for (Index i = 0; i < count; ++i) {
    const Shape given = sizes_of(cores[i].legs());
    Shape shape = given;
    if (i == 0 && std::ssize(shape) < site_axes + 2) shape.insert(shape.begin(), 1);
    if (i == count - 1 && std::ssize(shape) < site_axes + 2) shape.push_back(1);
    detail::require(std::ssize(shape) == site_axes + 2 && shape[1] == shape[site_axes],
                    "core {} has the shape {}; it must be {}", i, given,
                    site_axes == 1 ? "(left, site, right)" : "(left, size, size, right)");
    detail::require(shape.front() == left.size() && (i < count - 1 || shape.back() == 1),
                    "core {} has the shape {}, but its left bond must have size {}{}", i, given,
                    left.size(), i < count - 1 ? "" : ", and its right bond size 1");
    Legs legs{sites.emplace_back(site_axes == 1 ? shape[1] : shape[1] * shape[2], names[i])};
    if (i > 0) legs.insert(legs.begin(), left);
    if (i < count - 1) legs.push_back(left = Leg(shape.back()));
    tensors.push_back(cores[i].reshaped(std::move(legs)));
  }
  return {tree, std::move(sites), tensors};
}

std::optional<FermionOrder> along_train(const Tree& tree,
                                        const std::optional<FermionOrder>& order) {
  return order ? std::optional(order->along(tree)) : std::nullopt;
}

/// `axes_of` gives the sizes that a variable's site is split into.
std::vector<Tensor> chain_cores(const TreeNetwork& u, const std::function<Shape(Index)>& axes_of) {
  std::vector<Tensor> cores;
  Legs left;
  for (const Index variable : train_order(u.tree())) {
    const Tensor tensor = u.tensor(u.tree().homes()[variable]).dense();
    Shape shape = axes_of(variable);
    shape.insert(shape.begin(), left.empty() ? 1 : left.front().size());
    Legs order = left;
    order.push_back(u.sites()[variable]);
    left = without(tensor.legs(), order);
    order.insert(order.end(), left.begin(), left.end());
    shape.push_back(left.empty() ? 1 : left.front().size());
    cores.push_back(tensor.permuted(order).reshaped({shape.begin(), shape.end()}));
  }
  return cores;
}

}  // namespace

TreeNetwork network_from_cores(const Names& names, const std::vector<Tensor>& cores) {
  return chain_from(names, cores, 1);
}

NetworkOperator operator_from_cores(const Names& names, const std::vector<Tensor>& cores) {
  return NetworkOperator(chain_from(names, cores, 2));
}

std::vector<Index> train_order(const Tree& tree) {
  const Graph& graph = tree.graph();
  for (Node node = 0; node < tree.node_count(); ++node) {
    detail::require(
        graph.degree(node) <= 2 && tree.variables_at(node).size() == 1,
        "only a chain with one variable per node has a list of cores; convert to 'train' first");
  }
  const Node end =
      *std::ranges::find_if(tree.homes(), [&](Node home) { return graph.degree(home) < 2; });
  std::vector<Index> order{tree.variables_at(end).front()};
  for (const Arc& arc : graph.descent(end)) order.push_back(tree.variables_at(arc.to).front());
  return order;
}

std::vector<Tensor> cores_of(const TreeNetwork& u) {
  train_order(u.tree());
  return chain_cores(u.reordered(along_train(u.tree(), u.fermions())),
                     [&](Index i) { return Shape{u.sites()[i].size()}; });
}

std::vector<Tensor> cores_of(const NetworkOperator& h) {
  train_order(h.tree());
  return chain_cores(h.reordered(along_train(h.tree(), h.fermions())).pieces(),
                     [&](Index i) { return Shape(2, h.sizes()[i]); });
}

}  // namespace treeten
