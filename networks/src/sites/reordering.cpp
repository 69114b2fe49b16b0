#include "reordering.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "treeten/error.hpp"
#include "treeten/support/interrupt.hpp"

namespace treeten {
namespace {

/// All variables, depth first from the leaf with the lowest one. Branches with a lower variable go
/// first, so a train or a binary tree keeps the order of its variables.
std::vector<Index> depth_first_variables(const Tree& tree) {
  const Graph& graph = tree.graph();
  const auto leaf =
      std::ranges::find_if(tree.homes(), [&](Node home) { return graph.degree(home) <= 1; });
  const Node top = leaf != tree.homes().end() ? *leaf : tree.root();
  // A node's members are its variables and its children, each with its lowest variable.
  std::vector<std::vector<std::pair<Index, Node>>> members(tree.node_count());
  for (Index i = 0; i < tree.variable_count(); ++i) members[tree.homes()[i]].emplace_back(i, -1);
  const std::vector<Arc> descent = graph.descent(top);
  for (auto down = descent.rbegin(); down != descent.rend(); ++down) {
    if (!members[down->to].empty())
      members[down->from].emplace_back(std::ranges::min(members[down->to]).first, down->to);
  }
  std::vector<Index> sequence;
  for (std::vector<std::pair<Index, Node>> pending{{0, top}}; !pending.empty();) {
    const auto [variable, node] = pending.back();
    pending.pop_back();
    if (node < 0) {
      sequence.push_back(variable);
      continue;
    }
    // Its own variables come before its branches, as they do along a train.
    std::ranges::sort(members[node], std::greater(),
                      [](const auto& each) { return std::pair(each.second >= 0, each.first); });
    pending.insert(pending.end(), members[node].begin(), members[node].end());
  }
  return sequence;
}

/// The names of all sites along the tree, with the fermions in their order.
Names sequence_of(const Tree& tree, const FermionOrder& order) {
  Names names;
  auto fermion = order.sites.begin();
  for (const Index site : depth_first_variables(tree))
    names.push_back(tree.names()[order.odd[site].empty() ? site : *fermion++]);
  return names;
}

}  // namespace

std::optional<FermionOrder> FermionOrder::along(const Tree& tree, const SiteKinds& kinds) {
  detail::require(std::ssize(kinds) == tree.variable_count(),
                  "the tree has {} variables, but {} sites are given", tree.variable_count(),
                  kinds.size());
  FermionOrder order;
  for (const SiteKind& kind : kinds) order.odd.push_back(kind.odd());
  order = order.along(tree);
  return order.sites.empty() ? std::nullopt : std::optional(std::move(order));
}

FermionOrder FermionOrder::along(const Tree& tree) const {
  FermionOrder order{odd, depth_first_variables(tree)};
  std::erase_if(order.sites, [&](Index site) { return odd[site].empty(); });
  return order;
}

FermionOrder FermionOrder::by_variable() const {
  FermionOrder order = *this;
  std::ranges::sort(order.sites);
  return order;
}

FermionOrder FermionOrder::renumbered(const Tree& from, const Tree& to) const {
  FermionOrder order;
  for (const std::string& name : to.names()) order.odd.push_back(odd[from.variable(name)]);
  for (const Index site : sites) order.sites.push_back(to.variable(from.names()[site]));
  return order;
}

int FermionOrder::sign_at(const std::vector<Index>& position) const {
  unsigned crossings = 0;
  for (auto first = sites.begin(); first != sites.end(); ++first) {
    const unsigned own = odd[*first][position[*first]];
    for (auto second = first + 1; own != 0 && second != sites.end(); ++second) {
      if (*second < *first) crossings ^= own & odd[*second][position[*second]];
    }
  }
  return std::popcount(crossings) % 2 == 0 ? 1 : -1;
}

void detail::require_valid(const FermionOrder& order, const Shape& sizes) {
  require(order.odd.size() == sizes.size(), "the order of fermions has {} sites, not {}",
          order.odd.size(), sizes.size());
  std::vector<Index> holding;
  for (Index site = 0; site < std::ssize(sizes); ++site) {
    const std::vector<int>& odd = order.odd[site];
    if (odd.empty()) continue;
    require(
        std::ssize(odd) == sizes[site] && std::ranges::min(odd) >= 0 && std::ranges::max(odd) < 4,
        "the parities of site {} do not fit its {} states", site, sizes[site]);
    holding.push_back(site);
  }
  require(order.by_variable().sites == holding,
          "the order of fermions must list each site that holds some, once");
}

Tensor detail::with_exchange_sign(Tensor tensor, const Leg& first,
                                  const std::vector<int>& first_odd, const Leg& second,
                                  const std::vector<int>& second_odd) {
  for (const int bit : {1, 2}) {
    const auto mask = [&](const std::vector<int>& odd) {
      Vector ones(std::ssize(odd));
      std::ranges::transform(odd, ones.data(), [&](int each) { return (each & bit) != 0; });
      return ones;
    };
    if (mask(first_odd).sum() == 0 || mask(second_odd).sum() == 0) continue;
    tensor.add(-2, tensor.weighted(first, mask(first_odd)).weighted(second, mask(second_odd)));
  }
  return tensor;
}

std::pair<FermionOrder, FermionOrder> detail::both_orders(const std::optional<FermionOrder>& from,
                                                          const std::optional<FermionOrder>& to) {
  require(!from || !to || from->odd == to->odd, "the operands have fermions in different states");
  return {from ? *from : to->by_variable(), to ? *to : from->by_variable()};
}

// On a train in the order of the signs, neighbours change places with a sign of their own.
TreeNetwork detail::reordered_on(const TreeNetwork& u, const FermionOrder& from, const Tree& tree,
                                 const FermionOrder& to, const TruncationOptions& options) {
  require(tree.variable_count() == u.tree().variable_count(),
          "the new tree has {} variables, not {}", tree.variable_count(),
          u.tree().variable_count());
  if (from.renumbered(u.tree(), tree).sites == to.sites)
    return tree.is_numbered_like(u.tree()) ? u : u.converted(tree, options);
  const Tree goal = Tree::train(sequence_of(tree, to));
  Names names = sequence_of(u.tree(), from);
  TreeNetwork train = u.converted(Tree::train(names), {options.tolerance / 4});
  const double logarithm = train.normalize(0);
  std::vector<Tensor> cores = train.tensors();
  Legs sites = train.sites();
  const Index count = std::ssize(cores);
  const TruncationOptions per_swap{options.tolerance / (4 * static_cast<double>(count))};
  const auto odd_at = [&](Index i) -> const auto& { return from.odd[u.tree().variable(names[i])]; };
  for (Index sorted = 1, centre = 0; sorted < count; ++sorted) {
    for (Index i = sorted; i > 0 && goal.variable(names[i - 1]) > goal.variable(names[i]); --i) {
      check_for_interrupt();
      for (; centre < i - 1; ++centre) {
        auto [q, r, bond] =
            qr(cores[centre], without(cores[centre].legs(), cores[centre + 1].legs()));
        cores[centre] = std::move(q);
        cores[centre + 1] = r * cores[centre + 1];
      }
      Legs right = without(without(cores[i].legs(), cores[i - 1].legs()), {sites[i]});
      right.push_back(sites[i - 1]);
      Split parts = split(with_exchange_sign(cores[i - 1] * cores[i], sites[i - 1], odd_at(i - 1),
                                             sites[i], odd_at(i)),
                          right, per_swap);
      cores[i] = std::move(parts.u);
      cores[centre = i - 1] = std::move(parts.rest);
      std::swap(names[i - 1], names[i]);
      std::swap(sites[i - 1], sites[i]);
    }
  }
  TreeNetwork result = TreeNetwork(goal, std::move(sites), cores)
                           .converted(tree, {options.tolerance / 2, options.max_rank});
  result.scale_by_exp(logarithm);
  return result;
}

TreeNetwork TreeNetwork::stored_in(std::optional<FermionOrder> order) const& {
  return TreeNetwork(*this).stored_in(std::move(order));
}

TreeNetwork TreeNetwork::stored_in(std::optional<FermionOrder> order) && {
  if (order) detail::require_valid(*order, sizes());
  fermions_ = std::move(order);
  return std::move(*this);
}

TreeNetwork TreeNetwork::reordered(const std::optional<FermionOrder>& order) const {
  if (order == fermions_) return *this;
  if (order) detail::require_valid(*order, sizes());
  const auto [from, to] = detail::both_orders(fermions_, order);
  return detail::reordered_on(stored_in({}), from, tree_, to, {0}).stored_in(order);
}

}  // namespace treeten
