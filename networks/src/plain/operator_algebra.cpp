#include "treeten/network_operator.hpp"

#include "../charges/bond_charges.hpp"
#include "fused_product.hpp"

namespace treeten {

std::pair<NetworkOperator, TreeNetwork> detail::matched(const NetworkOperator& h,
                                                        const TreeNetwork& u) {
  const NetworkOperator own = aligned(h, u.tree(), u.sizes());
  if (u.fermions()) return {own.reordered(u.fermions()), u};
  return {own, u.reordered(own.fermions())};
}

NetworkOperator detail::aligned(const NetworkOperator& h, const Tree& tree, const Shape& sizes) {
  require_equal_trees(tree, h.tree());
  NetworkOperator same = tree.is_numbered_like(h.tree()) ? h : h.converted(tree, {0});
  require_equal_sizes(tree, sizes, same.sizes());
  return same;
}

std::pair<NetworkOperator, NetworkOperator> NetworkOperator::matched_with(
    const NetworkOperator& other) const {
  NetworkOperator second = detail::aligned(other, tree_, sizes_);
  // A plain operand takes on the other's kinds of site.
  const bool is_plain = kinds_ == plain_kinds(sizes_) && !fermions_;
  const auto order = fermions_ ? fermions_ : second.fermions_;
  NetworkOperator first = reordered(order);
  if (is_plain || (order && !fermions_)) first.kinds_ = second.kinds_;
  return {std::move(first), second.reordered(order)};
}

NetworkOperator operator+(const NetworkOperator& a, const NetworkOperator& b) {
  const auto [first, second] = a.matched_with(b);
  NetworkOperator sum = first.with_pieces(first.pieces_ + second.pieces_);
  if (a.terms_ && second.terms_ && a.kinds_ == second.kinds_) {
    std::vector<OrderedTerm> terms = *a.terms_;
    terms.insert(terms.end(), second.terms_->begin(), second.terms_->end());
    sum.terms_ = std::make_shared<const std::vector<OrderedTerm>>(std::move(terms));
  }
  return sum;
}

NetworkOperator operator-(const NetworkOperator& a, const NetworkOperator& b) {
  return a + -1.0 * b;
}

NetworkOperator operator*(Complex factor, const NetworkOperator& a) {
  NetworkOperator scaled = a.with_pieces(factor * a.pieces_);
  if (a.terms_) {
    std::vector<OrderedTerm> terms = *a.terms_;
    for (OrderedTerm& term : terms) term.weight *= factor;
    scaled.terms_ = std::make_shared<const std::vector<OrderedTerm>>(std::move(terms));
  }
  return scaled;
}

NetworkOperator operator*(const NetworkOperator& a, const NetworkOperator& b) {
  const Legs rows(a.sizes().begin(), a.sizes().end());
  const Legs middles(a.sizes().begin(), a.sizes().end());
  const Legs columns(a.sizes().begin(), a.sizes().end());
  const auto both = a.matched_with(b);
  const TreeNetwork& left = both.first.pieces();
  const TreeNetwork right = both.second.pieces().on_sites(left.sites());
  const auto product = [&](Node node) {
    return detail::unfused(left, node,
                           [&](Index i) {
                             return Legs{rows[i], middles[i]};
                           }) *
           detail::unfused(right, node, [&](Index i) {
             return Legs{middles[i], columns[i]};
           });
  };
  return both.first.with_pieces(
      detail::fused_product(left.bonds(), right, right.sites(), product, [&](Index i) {
        return Legs{rows[i], columns[i]};
      }));
}

TreeNetwork operator*(const NetworkOperator& a, const TreeNetwork& v) {
  auto both = detail::matched(a, v);
  const TreeNetwork& u = both.second;
  auto charges = detail::bond_charges(u, u.tree().root());
  const auto conserving = charges ? both.first.with_charges(u.sites()) : std::nullopt;
  const NetworkOperator& h = conserving ? *conserving : both.first;
  const auto product = [&](Node node) {
    Tensor applied = u.tensor(node);
    for (const Tensor& factor : h.factors(node, u.sites())) applied = factor * applied;
    return applied;
  };
  TreeNetwork result =
      detail::fused_product(h.pieces().bonds(), u, u.sites(), product, [&](Index i) {
        return Legs{u.sites()[i].twin()};
      }).stored_in(u.fermions());
  if (!conserving) return result;
  const std::vector<Charges> moved = detail::bond_charges(h.pieces(), u.tree().root())->bonds;
  for (Edge edge = 0; Charges & bond : charges->bonds)
    bond = detail::fused_charges({&moved[edge++], &bond});
  return detail::in_blocks(result, u.sites(), *charges);
}

NetworkOperator diagonal_operator(const TreeNetwork& u) {
  const TreeNetwork plain = u.reordered({});
  std::vector<Tensor> tensors = plain.tensors();
  Legs squares;
  for (const Leg& site : plain.sites()) {
    const Index size = site.size();
    Array spread({size, size * size});
    for (Index i = 0; i < size; ++i) spread.at({i, i * size + i}) = 1;
    Tensor& home = tensors[u.tree().homes()[squares.size()]];
    home = home * Tensor({site, squares.emplace_back(size * size, site.name())}, std::move(spread));
  }
  return NetworkOperator(TreeNetwork(u.tree(), std::move(squares), tensors));
}

}  // namespace treeten
