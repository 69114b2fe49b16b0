#include "treeten/network_operator.hpp"

#include <cmath>

#include "treeten/error.hpp"

#include "term_sum.hpp"

namespace treeten {
namespace {

/// An operator counts as Hermitian if it is so to this share of its norm.
constexpr double hermitian_tolerance = 1e-11;

Legs legs_of_sizes(const Shape& sizes) { return {sizes.begin(), sizes.end()}; }

/// A node's tensor with a row and a column in place of each site.
Tensor unfused(const TreeNetwork& entries, Node node, const std::function<Legs(Index)>& pair_at) {
  Legs legs;
  for (const Index variable : entries.tree().variables_at(node)) {
    for (const Leg& leg : pair_at(variable)) legs.push_back(leg);
  }
  for (const Arc& arc : entries.tree().graph().arcs_from(node))
    legs.push_back(entries.bonds()[arc.edge]);
  return entries.tensor(node).reshaped(std::move(legs));
}

/// The network of `product`'s tensors, which have the bonds of two networks and the legs `open_at`
/// of each site. It fuses both.
TreeNetwork fused_product(const TreeNetwork& first, const TreeNetwork& second, const Legs& sites,
                          const std::function<Tensor(Node)>& product,
                          const std::function<Legs(Index)>& open_at) {
  const Tree& tree = first.tree();
  Legs bonds;
  for (Edge edge = 0; edge < tree.graph().edge_count(); ++edge)
    bonds.emplace_back(first.bonds()[edge].size() * second.bonds()[edge].size());
  std::vector<Tensor> tensors;
  for (Node node = 0; node < tree.node_count(); ++node) {
    Legs order;
    Legs fused;
    for (const Index variable : tree.variables_at(node)) {
      for (const Leg& leg : open_at(variable)) order.push_back(leg);
      fused.push_back(sites[variable]);
    }
    for (const Arc& arc : tree.graph().arcs_from(node)) {
      order.insert(order.end(), {first.bonds()[arc.edge], second.bonds()[arc.edge]});
      fused.push_back(bonds[arc.edge]);
    }
    tensors.push_back(product(node).permuted(std::move(order)).reshaped(std::move(fused)));
  }
  return {tree, sites, tensors};
}

}  // namespace

NetworkOperator::NetworkOperator(const Tree& tree, const Shape& sizes,
                                 const std::vector<LocalTerm>& terms)
    : NetworkOperator(detail::sum_of_terms(tree, sizes, terms)) {}

NetworkOperator::NetworkOperator(TreeNetwork entries) : entries_(std::move(entries)) {
  for (const Index square : entries_.sizes()) {
    const Index size = std::lround(std::sqrt(square));
    detail::require(size * size == square, "'{}' has {} entries, which make no square matrix",
                    tree().names()[sizes_.size()], square);
    sizes_.push_back(size);
  }
}

Tensor NetworkOperator::tensor(Node node, const Legs& sites) const {
  detail::require(sites.size() == sizes_.size(), "the operator has {} sites, but {} are given",
                  sizes_.size(), sites.size());
  return unfused(entries_, node, [&](Index i) { return Legs{sites[i].twin(), sites[i]}; });
}

ComplexMatrix NetworkOperator::dense() const {
  const Legs sites = legs_of_sizes(sizes_);
  Network network;
  for (Node node = 0; node < tree().node_count(); ++node) network.add(tensor(node, sites));
  Legs order = sites;
  for (const Leg& site : sites) order.push_back(site.twin());
  const ComplexVector all = contract(network, order).complex_entries();
  const Index size = detail::entry_count(sizes_);
  return all.reshaped(size, size);
}

NetworkOperator NetworkOperator::adjoint() const {
  const Legs sites = legs_of_sizes(sizes_);
  TreeNetwork result = entries_;
  for (Node node = 0; node < tree().node_count(); ++node) {
    const Tensor plain = tensor(node, sites);
    Legs swapped = plain.legs();
    for (const Index variable : tree().variables_at(node))
      std::swap(swapped[2 * tree().axis_of(variable)], swapped[2 * tree().axis_of(variable) + 1]);
    result.replace(node, plain.permuted(swapped).conjugate().reshaped(entries_.legs(node)));
  }
  return NetworkOperator(std::move(result));
}

bool NetworkOperator::is_hermitian() const {
  return (entries_ - adjoint().entries_).log_norm() <=
         std::log(hermitian_tolerance) + entries_.log_norm();
}

Complex NetworkOperator::mean() const {
  std::vector<ComplexVector> traces;
  for (const Index size : sizes_)
    traces.emplace_back(ComplexMatrix::Identity(size, size).reshaped() / static_cast<double>(size));
  return TreeNetwork::product(tree(), traces).inner(entries_);
}

double NetworkOperator::typical_size() const {
  double logarithm = entries_.log_norm();
  for (const Index size : sizes_) logarithm -= std::log(size) / 2;
  return std::exp(logarithm);
}

NetworkOperator operator+(const NetworkOperator& a, const NetworkOperator& b) {
  return NetworkOperator(a.entries() + b.entries());
}

NetworkOperator operator-(const NetworkOperator& a, const NetworkOperator& b) {
  return NetworkOperator(a.entries() - b.entries());
}

NetworkOperator operator*(Complex factor, const NetworkOperator& a) {
  return NetworkOperator(factor * a.entries());
}

NetworkOperator operator*(const NetworkOperator& a, const NetworkOperator& b) {
  detail::require_same_sites(a.tree(), a.entries().sizes(), b.entries());
  const Legs rows = legs_of_sizes(a.sizes());
  const Legs middles = legs_of_sizes(a.sizes());
  const Legs columns = legs_of_sizes(a.sizes());
  const TreeNetwork right = b.entries().on_sites(a.entries().sites());
  const auto product = [&](Node node) {
    return unfused(a.entries(), node,
                   [&](Index i) {
                     return Legs{rows[i], middles[i]};
                   }) *
           unfused(right, node, [&](Index i) {
             return Legs{middles[i], columns[i]};
           });
  };
  return NetworkOperator(fused_product(a.entries(), right, right.sites(), product, [&](Index i) {
    return Legs{rows[i], columns[i]};
  }));
}

TreeNetwork operator*(const NetworkOperator& a, const TreeNetwork& u) {
  detail::require_same_sites(a.tree(), a.sizes(), u);
  return fused_product(
      a.entries(), u, u.sites(),
      [&](Node node) { return a.tensor(node, u.sites()) * u.tensor(node); },
      [&](Index i) { return Legs{u.sites()[i].twin()}; });
}

}  // namespace treeten
