#include "treeten/network_operator.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "treeten/detail/operator_classes.hpp"
#include "treeten/error.hpp"

#include "fine_tree.hpp"
#include "term_sum.hpp"

namespace treeten {
namespace {

/// An operator counts as Hermitian if it is so to this share of its norm.
constexpr double hermitian_tolerance = 1e-11;

Legs legs_of_sizes(const Shape& sizes) { return {sizes.begin(), sizes.end()}; }

Shape sides_of(const TreeNetwork& entries) {
  Shape sides;
  for (const Index square : entries.sizes()) {
    const Index side = std::lround(std::sqrt(square));
    detail::require(side * side == square, "'{}' has {} entries, which make no square matrix",
                    entries.tree().names()[sides.size()], square);
    sides.push_back(side);
  }
  return sides;
}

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
TreeNetwork fused_product(const Legs& first_bonds, const TreeNetwork& second, const Legs& sites,
                          const std::function<Tensor(Node)>& product,
                          const std::function<Legs(Index)>& open_at) {
  const Tree& tree = second.tree();
  Legs bonds;
  for (Edge edge = 0; edge < tree.graph().edge_count(); ++edge)
    bonds.emplace_back(first_bonds[edge].size() * second.bonds()[edge].size());
  std::vector<Tensor> tensors;
  for (Node node = 0; node < tree.node_count(); ++node) {
    Legs order;
    Legs fused;
    for (const Index variable : tree.variables_at(node)) {
      for (const Leg& leg : open_at(variable)) order.push_back(leg);
      fused.push_back(sites[variable]);
    }
    for (const Arc& arc : tree.graph().arcs_from(node)) {
      order.insert(order.end(), {first_bonds[arc.edge], second.bonds()[arc.edge]});
      fused.push_back(bonds[arc.edge]);
    }
    tensors.push_back(product(node).permuted(std::move(order)).reshaped(std::move(fused)));
  }
  return {tree, sites, tensors};
}

/// The classes of an operator's entries on the fine tree of another tree.
std::vector<TreeNetwork> moved_classes(const TreeNetwork& entries, const Tree& tree) {
  const Tree fine = detail::fine_tree(tree);
  std::vector<TreeNetwork> classes = detail::operator_classes(entries);
  for (TreeNetwork& each : classes) each = each.converted(fine, {detail::class_rounding});
  return classes;
}

TreeNetwork pieces_of(const TreeNetwork& entries) {
  sides_of(entries);
  if (detail::fine_tree(entries.tree()).is_numbered_like(entries.tree())) return entries;
  return detail::sum_of(moved_classes(entries, entries.tree()));
}

Tensor product_of(const std::vector<Tensor>& factors, const Legs& legs) {
  if (factors.size() == 1) return factors.front();
  Network network;
  for (const Tensor& factor : factors) network.add(factor);
  return contract(network, legs);
}

}  // namespace

struct NetworkOperator::JoinedPieces {
  std::once_flag once;
  std::unique_ptr<TreeNetwork> entries;
};

NetworkOperator::NetworkOperator(const Tree& tree, const Shape& sizes,
                                 const std::vector<LocalTerm>& terms)
    : NetworkOperator(tree, detail::sum_of_terms(detail::fine_tree(tree), sizes, terms)) {}

NetworkOperator::NetworkOperator(const TreeNetwork& entries)
    : NetworkOperator(entries.tree(), pieces_of(entries)) {}

NetworkOperator::NetworkOperator(Tree tree, TreeNetwork pieces)
    : tree_(std::move(tree)),
      pieces_(std::move(pieces)),
      sizes_(sides_of(pieces_)),
      joined_(std::make_shared<JoinedPieces>()) {}

const TreeNetwork& NetworkOperator::entries() const {
  if (pieces_.tree().node_count() == tree_.node_count()) return pieces_;
  std::call_once(joined_->once, [&] {
    std::vector<Tensor> tensors;
    for (Node node = 0; node < tree_.node_count(); ++node) {
      std::vector<Tensor> chain;
      for (const Node link : detail::chain_of(tree_, pieces_.tree(), node))
        chain.push_back(pieces_.tensor(link));
      tensors.push_back(
          product_of(chain, detail::legs_at(tree_, node, pieces_.sites(), pieces_.bonds())));
    }
    joined_->entries = std::make_unique<TreeNetwork>(tree_, pieces_.sites(), tensors);
  });
  return *joined_->entries;
}

std::vector<Index> NetworkOperator::ranks() const {
  std::vector<Index> all = pieces_.ranks();
  all.resize(tree_.graph().edge_count());
  return all;
}

Index NetworkOperator::max_rank() const {
  return tree_.node_count() > 1 ? std::ranges::max(ranks()) : 1;
}

std::vector<Tensor> NetworkOperator::factors(Node node, const Legs& sites) const {
  detail::require(sites.size() == sizes_.size(), "the operator has {} sites, but {} are given",
                  sizes_.size(), sites.size());
  detail::require(node >= 0 && node < tree_.node_count(), "a tree of {} nodes has no node {}",
                  tree_.node_count(), node);
  std::vector<Tensor> chain;
  for (const Node link : detail::chain_of(tree_, pieces_.tree(), node))
    chain.push_back(unfused(pieces_, link, [&](Index i) {
      return Legs{sites[i].twin(), sites[i]};
    }));
  return chain;
}

Tensor NetworkOperator::tensor(Node node, const Legs& sites) const {
  const std::vector<Tensor> chain = factors(node, sites);
  Legs legs;
  for (const Index i : tree_.variables_at(node))
    legs.insert(legs.end(), {sites[i].twin(), sites[i]});
  for (const Arc& arc : tree_.graph().arcs_from(node)) legs.push_back(pieces_.bonds()[arc.edge]);
  return product_of(chain, legs);
}

ComplexMatrix NetworkOperator::dense() const {
  const Legs sites = legs_of_sizes(sizes_);
  Network network;
  for (Node node = 0; node < tree_.node_count(); ++node) {
    for (Tensor& factor : factors(node, sites)) network.add(std::move(factor));
  }
  Legs order = sites;
  for (const Leg& site : sites) order.push_back(site.twin());
  const ComplexVector all = contract(network, order).complex_entries();
  const Index size = detail::entry_count(sizes_);
  return all.reshaped(size, size);
}

NetworkOperator NetworkOperator::adjoint() const {
  const Legs sites = legs_of_sizes(sizes_);
  const Tree& fine = pieces_.tree();
  TreeNetwork result = pieces_;
  for (Node node = 0; node < fine.node_count(); ++node) {
    const Tensor plain = unfused(pieces_, node, [&](Index i) {
      return Legs{sites[i].twin(), sites[i]};
    });
    Legs swapped = plain.legs();
    for (const Index variable : fine.variables_at(node))
      std::swap(swapped[2 * fine.axis_of(variable)], swapped[2 * fine.axis_of(variable) + 1]);
    result.replace(node, plain.permuted(swapped).conjugate().reshaped(pieces_.legs(node)));
  }
  return with_pieces(std::move(result));
}

bool NetworkOperator::is_hermitian() const {
  // A term and its adjoint may lie in neighbouring classes.
  std::vector<TreeNetwork> unmatched;
  for (TreeNetwork& each : detail::operator_classes(pieces_)) {
    unmatched.push_back(std::move(each));
    const NetworkOperator part = with_pieces(detail::sum_of(unmatched));
    if ((part.pieces_ - part.adjoint().pieces_).log_norm() <=
        std::log(hermitian_tolerance) + part.pieces_.log_norm())
      unmatched.clear();
  }
  return unmatched.empty();
}

Complex NetworkOperator::mean() const {
  std::vector<ComplexVector> traces;
  for (const Index size : sizes_)
    traces.emplace_back(ComplexMatrix::Identity(size, size).reshaped() / static_cast<double>(size));
  return TreeNetwork::product(pieces_.tree(), traces).inner(pieces_);
}

double NetworkOperator::typical_size() const {
  double logarithm = pieces_.log_norm();
  for (const Index size : sizes_) logarithm -= std::log(size) / 2;
  return std::exp(logarithm);
}

NetworkOperator NetworkOperator::truncated(const TruncationOptions& options) const {
  detail::require_valid(options);
  return with_pieces(detail::truncated_sum(detail::operator_classes(pieces_), options,
                                           tree_.graph().edge_count()));
}

NetworkOperator NetworkOperator::converted(const Tree& tree,
                                           const TruncationOptions& options) const {
  detail::require_valid(options);
  // The moves cannot tell what matters, so they drop nothing.
  const double half = options.tolerance / 2;
  return {tree, detail::truncated_sum(moved_classes(truncated({half}).pieces_, tree),
                                      {half, options.max_rank}, tree.graph().edge_count())};
}

NetworkOperator detail::aligned(const NetworkOperator& h, const Tree& tree, const Shape& sizes) {
  require_equal_trees(tree, h.tree());
  NetworkOperator same = tree.is_numbered_like(h.tree()) ? h : h.converted(tree, {0});
  require_equal_sizes(tree, sizes, same.sizes());
  return same;
}

NetworkOperator operator+(const NetworkOperator& a, const NetworkOperator& b) {
  return a.with_pieces(a.pieces() + detail::aligned(b, a.tree(), a.sizes()).pieces());
}

NetworkOperator operator-(const NetworkOperator& a, const NetworkOperator& b) {
  return a + -1.0 * b;
}

NetworkOperator operator*(Complex factor, const NetworkOperator& a) {
  return a.with_pieces(factor * a.pieces());
}

NetworkOperator operator*(const NetworkOperator& a, const NetworkOperator& b) {
  const Legs rows = legs_of_sizes(a.sizes());
  const Legs middles = legs_of_sizes(a.sizes());
  const Legs columns = legs_of_sizes(a.sizes());
  const TreeNetwork& left = a.pieces();
  const TreeNetwork right = detail::aligned(b, a.tree(), a.sizes()).pieces().on_sites(left.sites());
  const auto product = [&](Node node) {
    return unfused(left, node,
                   [&](Index i) {
                     return Legs{rows[i], middles[i]};
                   }) *
           unfused(right, node, [&](Index i) {
             return Legs{middles[i], columns[i]};
           });
  };
  return a.with_pieces(fused_product(left.bonds(), right, right.sites(), product, [&](Index i) {
    return Legs{rows[i], columns[i]};
  }));
}

TreeNetwork operator*(const NetworkOperator& a, const TreeNetwork& u) {
  const NetworkOperator h = detail::aligned(a, u.tree(), u.sizes());
  const auto product = [&](Node node) {
    Tensor applied = u.tensor(node);
    for (const Tensor& factor : h.factors(node, u.sites())) applied = factor * applied;
    return applied;
  };
  return fused_product(h.pieces().bonds(), u, u.sites(), product,
                       [&](Index i) { return Legs{u.sites()[i].twin()}; });
}

}  // namespace treeten
