#include "treeten/network_operator.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "treeten/detail/operator_classes.hpp"
#include "treeten/error.hpp"

#include "../sites/expansion.hpp"
#include "../sites/reordering.hpp"
#include "fine_tree.hpp"
#include "fused_product.hpp"
#include "term_sum.hpp"

namespace treeten {
namespace {

/// An operator counts as Hermitian if it is so to this share of its norm.
constexpr double hermitian_tolerance = 1e-11;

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

/// The order of an operator's entries, from that of the states that it acts on.
FermionOrder on_entries(FermionOrder order) {
  for (std::vector<int>& odd : order.odd) {
    const std::vector<int> states = std::exchange(odd, {});
    for (const int row : states) {
      for (const int column : states) odd.push_back(2 * row + column);
    }
  }
  return order;
}

/// The classes of an operator's entries on the fine tree of another tree. `orders` says in which
/// order its fermions are, and are to be.
std::vector<TreeNetwork> moved_classes(
    const TreeNetwork& entries, const Tree& tree,
    const std::optional<std::pair<FermionOrder, FermionOrder>>& orders = {}) {
  const Tree fine = detail::fine_tree(tree);
  std::vector<TreeNetwork> classes = detail::operator_classes(entries);
  for (TreeNetwork& each : classes) {
    each = orders ? detail::reordered_on(each, on_entries(orders->first), fine,
                                         on_entries(orders->second), {detail::class_rounding})
                  : each.converted(fine, {detail::class_rounding});
  }
  return classes;
}

TreeNetwork pieces_of(const TreeNetwork& entries) {
  sides_of(entries);
  TreeNetwork plain = entries.without_charges().stored_in({});
  if (detail::fine_tree(entries.tree()).is_numbered_like(entries.tree())) return plain;
  return detail::sum_of(moved_classes(plain, entries.tree()));
}

/// The charges of a site's entries: that of the row less that of the column.
Leg entries_leg(const Leg& site) {
  detail::require(site.sectors() != nullptr, "site {} has no charges", to_string(site));
  Charges charges;
  for (const Charge& row : site.sectors()->by_position()) {
    for (const Charge& column : site.sectors()->by_position()) charges.push_back(row - column);
  }
  return Leg::with_charges(std::move(charges), site.name());
}

std::vector<OrderedTerm> ordered_terms(const std::vector<LocalTerm>& terms) {
  std::vector<OrderedTerm> all;
  for (const LocalTerm& term : terms) {
    SiteProduct& product = all.emplace_back(OrderedTerm{term.weight, {}}).factors;
    for (const auto& [name, matrix] : term.factors) product.push_back({{name}, matrix});
  }
  return all;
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
    : NetworkOperator(from_terms(tree, plain_kinds(sizes), ordered_terms(terms))) {}

NetworkOperator NetworkOperator::from_terms(const Tree& tree, const SiteKinds& kinds,
                                            std::vector<OrderedTerm> terms) {
  const std::optional<FermionOrder> order = FermionOrder::along(tree, kinds);
  const detail::TermExpansion expansion(tree, kinds, order);
  std::vector<LocalTerm> plain;
  for (Index number = 0; const auto& [weight, product] : terms)
    std::ranges::move(expansion.of(weight, product, fmt::format("term {}", number++)),
                      std::back_inserter(plain));

  NetworkOperator h(tree, detail::sum_of_terms(detail::fine_tree(tree), kind_sizes(kinds), plain),
                    kinds, order);
  h.terms_ = std::make_shared<const std::vector<OrderedTerm>>(std::move(terms));
  return h;
}

NetworkOperator::NetworkOperator(const TreeNetwork& entries)
    : NetworkOperator(entries.tree(), pieces_of(entries), plain_kinds(sides_of(entries)),
                      entries.fermions()) {
  if (!fermions_) return;
  for (const Index site : fermions_->sites) {
    // The first row has the parities of the columns.
    std::vector<int>& odd = fermions_->odd[site];
    odd.resize(sizes_[site]);
    for (int& each : odd) each &= 1;
    kinds_[site] = kinds_[site].with_fermions(odd);
  }
}

NetworkOperator::NetworkOperator(Tree tree, TreeNetwork pieces, SiteKinds kinds,
                                 std::optional<FermionOrder> fermions)
    : tree_(std::move(tree)),
      pieces_(std::move(pieces)),
      sizes_(sides_of(pieces_)),
      kinds_(std::move(kinds)),
      fermions_(std::move(fermions)),
      joined_(std::make_shared<JoinedPieces>()) {}

NetworkOperator NetworkOperator::with_pieces(TreeNetwork pieces) const {
  return {tree_, std::move(pieces), kinds_, fermions_};
}

NetworkOperator NetworkOperator::with_kinds(SiteKinds kinds) const {
  detail::require(kind_sizes(kinds) == sizes_,
                  "the kinds of site do not have the operator's sizes");
  const auto order = FermionOrder::along(tree_, kinds);
  detail::require(!fermions_ || (order && order->odd == fermions_->odd),
                  "the kinds of site do not have the operator's fermions");
  return {tree_, pieces_, std::move(kinds), fermions_ || !order ? fermions_ : order->by_variable()};
}

NetworkOperator NetworkOperator::as_stored() const {
  return {tree_, pieces_, plain_kinds(sizes_), std::nullopt};
}

NetworkOperator NetworkOperator::reordered(const std::optional<FermionOrder>& order) const {
  if (order == fermions_) return *this;
  if (order) detail::require_valid(*order, sizes_);
  const auto orders = detail::both_orders(fermions_, order);
  if (orders.first == orders.second) return {tree_, pieces_, kinds_, order};
  return {tree_, detail::sum_of(moved_classes(pieces_, tree_, orders)), kinds_, order};
}

std::optional<NetworkOperator> NetworkOperator::with_charges(const Legs& sites) const {
  detail::require(sizes_of(sites) == sizes_, "the sites do not have the operator's sizes");
  Legs entries;
  for (const Leg& site : sites) entries.push_back(entries_leg(site));
  if (pieces_.is_block_sparse() && std::ranges::equal(entries, pieces_.sites(), have_equal_charges))
    return *this;
  std::vector<TreeNetwork> classes = detail::operator_classes(pieces_);
  for (TreeNetwork& each : classes) {
    const bool is_zero = !std::isfinite(each.log_norm());
    auto charged =
        (is_zero ? NetworkOperator(tree_, sizes_, {{}}).pieces_ : each).with_charges(entries);
    if (!charged || charged->total_charge() != Charge()) return std::nullopt;
    each = is_zero ? 0.0 * *charged : *std::move(charged);
  }
  return with_pieces(detail::sum_of(classes));
}

const TreeNetwork& NetworkOperator::entries() const {
  if (pieces_.tree().node_count() == tree_.node_count() && !fermions_) return pieces_;
  std::call_once(joined_->once, [&] {
    std::vector<Tensor> tensors;
    for (Node node = 0; node < tree_.node_count(); ++node) {
      std::vector<Tensor> chain;
      for (const Node link : detail::chain_of(tree_, pieces_.tree(), node))
        chain.push_back(pieces_.tensor(link));
      tensors.push_back(
          product_of(chain, detail::legs_at(tree_, node, pieces_.sites(), pieces_.bonds())));
    }
    joined_->entries = std::make_unique<TreeNetwork>(
        TreeNetwork(tree_, pieces_.sites(), tensors)
            .stored_in(fermions_ ? std::optional(on_entries(*fermions_)) : std::nullopt));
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
  for (const Node link : detail::chain_of(tree_, pieces_.tree(), node)) {
    chain.push_back(detail::unfused(pieces_, link, [&](Index i) {
      return Legs{sites[i].twin(), sites[i]};
    }));
    const auto own = pieces_.tree().variables_at(link);
    const auto has_charges = [&](Index i) {
      return sites[i].sectors() && have_equal_charges(entries_leg(sites[i]), pieces_.sites()[i]);
    };
    if (!pieces_.is_block_sparse() || !std::ranges::all_of(own, has_charges)) continue;
    Flow flow = pieces_.flow(link);
    for (Index i = 0; i < std::ssize(own); ++i)
      flow.directions.insert(flow.directions.begin() + 2 * i + 1, -1);
    chain.back() = chain.back().in_blocks(std::move(flow));
  }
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
  const Legs sites(sizes_.begin(), sizes_.end());
  Network network;
  for (Node node = 0; node < tree_.node_count(); ++node) {
    for (Tensor& factor : factors(node, sites)) network.add(std::move(factor));
  }
  Legs order = sites;
  for (const Leg& site : sites) order.push_back(site.twin());
  const ComplexVector all = contract(network, order).complex_entries();
  const Index size = detail::entry_count(sizes_);
  if (!fermions_) return all.reshaped(size, size);
  ComplexVector signs(size);
  std::vector<Index> position(sizes_.size(), 0);
  for (Complex& sign : signs) {
    sign = fermions_->sign_at(position);
    detail::next_position(position, sizes_);
  }
  return signs.asDiagonal() * all.reshaped(size, size) * signs.asDiagonal();
}

NetworkOperator NetworkOperator::adjoint() const {
  const Legs sites(sizes_.begin(), sizes_.end());
  const Tree& fine = pieces_.tree();
  TreeNetwork result = pieces_.without_charges();
  for (Node node = 0; node < fine.node_count(); ++node) {
    const Tensor plain = detail::unfused(pieces_, node, [&](Index i) {
      return Legs{sites[i].twin(), sites[i]};
    });
    Legs swapped = plain.legs();
    for (const Index variable : fine.variables_at(node))
      std::swap(swapped[2 * fine.axis_of(variable)], swapped[2 * fine.axis_of(variable) + 1]);
    result.replace(node, plain.dense().permuted(swapped).conjugate().reshaped(pieces_.legs(node)));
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
  for (const std::string& name : tree_.names())
    detail::require(tree.find(name).has_value(), "the new tree lacks the variable '{}'", name);
  SiteKinds kinds;
  for (const std::string& name : tree.names()) kinds.push_back(kinds_[tree_.variable(name)]);
  if (terms_) {
    const NetworkOperator anew = from_terms(tree, kinds, *terms_);
    const bool is_cut =
        options.tolerance > TruncationOptions().tolerance || anew.max_rank() > options.max_rank;
    return is_cut ? anew.truncated(options) : anew;
  }
  std::optional<std::pair<FermionOrder, FermionOrder>> orders;
  if (fermions_) orders.emplace(*fermions_, fermions_->renumbered(tree_, tree).along(tree));
  // The moves cannot tell what matters, so they drop nothing.
  const double half = options.tolerance / 2;
  return {tree,
          detail::truncated_sum(moved_classes(truncated({half}).pieces_, tree, orders),
                                {half, options.max_rank}, tree.graph().edge_count()),
          std::move(kinds), orders ? std::optional(orders->second) : std::nullopt};
}

}  // namespace treeten
