#include "bond_charges.hpp"

#include <algorithm>

#include "treeten/error.hpp"

#include "graded_gauge.hpp"

namespace treeten {
namespace {

/// What is dropped on a bond as rounding error, and what may lie outside the sector in all.
constexpr double sector_rounding = 1e-13;
constexpr double most_outside_sector = 1e-11;

}  // namespace

Charges detail::fused_charges(const std::vector<const Charges*>& legs) {
  Charges all{Charge()};
  for (const Charges* leg : legs) {
    for (const Charge& earlier : std::exchange(all, {})) {
      for (const Charge& own : *leg) all.push_back(earlier + own);
    }
  }
  return all;
}

std::optional<detail::BondCharges> detail::bond_charges(const TreeNetwork& u, Node root) {
  if (!u.is_block_sparse()) return std::nullopt;
  const Tree& tree = u.tree();
  const auto direction = [&](const Arc& arc) {
    return u.flow(arc.from).directions[tree.axis_of(arc)];
  };
  std::vector<Charge> totals;
  for (Node node = 0; node < tree.node_count(); ++node) totals.push_back(u.flow(node).total);
  for (Index site = 0; site < tree.variable_count(); ++site) {
    if (u.flow(tree.homes()[site]).directions[tree.axis_of(site)] != 1) return std::nullopt;
  }
  BondCharges charges{std::vector<Charges>(u.bonds().size()), {}};
  const std::vector<Arc> descent = tree.graph().descent(root);
  for (auto down = descent.rbegin(); down != descent.rend(); ++down) {
    if (direction(*down) == direction(down->reversed())) return std::nullopt;
    for (const Charge& own : u.bonds()[down->edge].sectors()->by_position())
      charges.bonds[down->edge].push_back(totals[down->to] + direction(*down) * own);
    totals[down->from] = totals[down->from] + totals[down->to];
  }
  charges.total = totals[root];
  return charges;
}

TreeNetwork detail::in_blocks(const TreeNetwork& u, const Legs& sites, const BondCharges& charges) {
  const Tree& tree = u.tree();
  Legs bonds;
  for (const Charges& each : charges.bonds) bonds.push_back(Leg::with_charges(each));
  std::vector<Flow> flows;
  for (Node node = 0; node < tree.node_count(); ++node)
    flows.push_back({std::vector<int>(tree.axis_count(node), 1), {}});
  flows[tree.root()].total = charges.total;
  for (const Arc& down : tree.graph().descent(tree.root()))
    flows[down.to].directions[tree.axis_of(down.reversed())] = -1;
  std::vector<Tensor> tensors;
  for (Node node = 0; node < tree.node_count(); ++node)
    tensors.push_back(
        u.tensor(node).reshaped(legs_at(tree, node, sites, bonds)).in_blocks(flows[node]));
  return TreeNetwork(tree, sites, tensors).stored_in(u.fermions());
}

std::optional<Charge> TreeNetwork::total_charge() const {
  const auto charges = detail::bond_charges(*this, tree_.root());
  return charges ? std::optional(charges->total) : std::nullopt;
}

TreeNetwork TreeNetwork::without_charges() const {
  TreeNetwork u = *this;
  for (Node node = 0; node < tree_.node_count(); ++node) {
    if (blocks_[node]) u.store(node, tensor(node).dense());
  }
  return u;
}

std::optional<TreeNetwork> TreeNetwork::with_charges(const Legs& sites) const {
  detail::require(
      sizes_of(sites) == sizes() &&
          std::ranges::all_of(sites, [](const Leg& site) { return site.sectors() != nullptr; }),
      "the new sites must have charges, and the sizes of the network's");
  if (std::ranges::equal(sites, sites_, have_equal_charges) && total_charge())
    return on_sites(sites);
  detail::BondCharges charges{std::vector<Charges>(bonds_.size()), {}};
  Charges rows;
  const auto list_rows = [&](Node node, Edge skipped) {
    std::vector<const Charges*> legs;
    for (const Index i : tree_.variables_at(node))
      legs.push_back(&sites[i].sectors()->by_position());
    for (const Arc& arc : tree_.graph().arcs_from(node)) {
      if (arc.edge != skipped) legs.push_back(&charges.bonds[arc.edge]);
    }
    rows = detail::fused_charges(legs);
  };
  const auto by_charge = [&](const Arc& up, const ComplexMatrix&) {
    list_rows(up.from, up.edge);
    const Sectors sectors(rows);
    detail::RowGroups groups;
    for (Index i = 0; i < sectors.count(); ++i)
      groups.emplace_back(sectors.positions(i).begin(), sectors.positions(i).end());
    return std::optional(groups);
  };
  const auto label = [&](const Arc& up, const std::vector<Index>& examples) {
    for (const Index row : examples) charges.bonds[up.edge].push_back(rows[row]);
  };
  TreeNetwork unit = without_charges();
  const double logarithm = unit.normalize(tree_.root());
  if (!std::isfinite(logarithm) || sites.empty()) return std::nullopt;
  const auto graded =
      detail::graded_gauge(unit, {by_charge, label, sector_rounding, most_outside_sector});
  if (!graded) return std::nullopt;
  list_rows(tree_.root(), -1);
  Vector sizes = graded->tensor(tree_.root()).complex_entries().cwiseAbs();
  charges.total = rows[std::ranges::max_element(sizes) - sizes.begin()];
  for (Index i = 0; i < sizes.size(); ++i) sizes[i] *= rows[i] == charges.total ? 0 : 1;
  if (sizes.norm() > most_outside_sector) return std::nullopt;
  TreeNetwork result = detail::in_blocks(*graded, sites, charges).stored_in(fermions_);
  result.assume_centre(tree_.root());
  result.scale_by_exp(logarithm);
  return result;
}

}  // namespace treeten
