#pragma once

#include "treeten/tree_network.hpp"

namespace treeten::detail {

/// With the sites' own charges, this is all that tells a block-sparse network from a dense one.
struct BondCharges {
  /// By bond and position, the charge of the sites on the side away from the root.
  std::vector<Charges> bonds;
  Charge total;
};

/// Of each position on some legs together, row-major.
Charges fused_charges(const std::vector<const Charges*>& legs);

/// Nothing unless all tensors are block-sparse, with flows that fit each other. Trees that are
/// numbered alike may differ in their roots, so the caller says which one counts.
std::optional<BondCharges> bond_charges(const TreeNetwork& u, Node root);

/// The entries of a dense network that the charges allow, on these sites.
TreeNetwork in_blocks(const TreeNetwork& u, const Legs& sites, const BondCharges& charges);

}  // namespace treeten::detail
