#include "treeten/gates.hpp"

#include <algorithm>
#include <set>

#include "expansion.hpp"

namespace treeten {
namespace {

/// A sum of terms is cut back to its true ranks once it has this many times those of the state.
constexpr Index most_unrounded_growth = 4;

/// The least subtree that holds some nodes, each after its parent.
std::vector<Node> spanning_nodes(const Tree& tree, Node top, const std::set<Node>& wanted) {
  const std::vector<Arc> descent = tree.graph().descent(top);
  std::set<Node> needed = wanted;
  for (auto down = descent.rbegin(); down != descent.rend(); ++down) {
    if (needed.contains(down->to)) needed.insert(down->from);
  }
  std::vector<Node> nodes{top};
  for (const Arc& down : descent) {
    if (needed.contains(down.to)) nodes.push_back(down.to);
  }
  return nodes;
}

/// These nodes as a network of their own, whose sites include the bonds to the others.
TreeNetwork part_at(const TreeNetwork& u, const std::vector<Node>& nodes) {
  Network part;
  for (const Node node : nodes) part.add(u.tensor(node));
  return {part, part.open_legs()};
}

}  // namespace

TreeNetwork apply_gate(const TreeNetwork& u, const SiteKinds& kinds, const SiteFactor& gate,
                       const TruncationOptions& options) {
  detail::require_valid(options);
  const Tree& tree = u.tree();
  const auto order = FermionOrder::along(tree, kinds);
  detail::require_equal_sizes(tree, u.sizes(), kind_sizes(kinds));
  TreeNetwork state = u.fermions() ? u : u.reordered(order);
  const std::vector<LocalTerm> terms =
      detail::TermExpansion(tree, kinds, state.fermions()).of(1, {gate}, "the gate");
  if (terms.empty()) return 0.0 * std::move(state);
  std::set<Node> touched;
  for (const LocalTerm& term : terms) {
    for (const auto& [name, matrix] : term.factors)
      touched.insert(tree.homes()[tree.variable(name)]);
  }
  const std::vector<Node> nodes =
      spanning_nodes(tree, tree.homes()[tree.variable(gate.sites.front())], touched);
  const double logarithm = state.normalize(nodes.front());
  const TreeNetwork charged = part_at(state, nodes);
  const TreeNetwork part = charged.without_charges();

  std::optional<TreeNetwork> sum;
  for (const LocalTerm& term : terms) {
    TreeNetwork own = part;
    for (const auto& [name, matrix] : term.factors) {
      const Index site = tree.variable(name);
      const Leg& leg = state.sites()[site];
      const Node home = std::ranges::find(nodes, tree.homes()[site]) - nodes.begin();
      own.replace(home,
                  (own.tensor(home) * Tensor::from_entries({leg, leg.twin()}, matrix.reshaped()))
                      .relabelled({leg.twin()}, {leg}));
    }
    if (sum && sum->max_rank() >= most_unrounded_growth * part.max_rank()) sum->truncate({0});
    sum = sum ? *sum + own : own;
  }
  // A cut within a level of equal singular values could mix charges, so they are restored first.
  std::optional<TreeNetwork> conserving =
      charged.total_charge() ? sum->with_charges(part.sites()) : std::nullopt;
  if (!conserving && state.is_block_sparse()) state = state.without_charges();
  TreeNetwork& result = conserving ? *conserving : *sum;
  result.truncate(options);
  const double growth = result.normalize(0);
  std::map<Node, Tensor> tensors;
  for (Node i = 0; i < std::ssize(nodes); ++i) tensors.emplace(nodes[i], result.tensor(i));
  state.replace(tensors);
  state.assume_centre(nodes.front());
  state.scale_by_exp(logarithm + growth);
  return state;
}

}  // namespace treeten
