#pragma once

#include <optional>
#include <vector>

#include "treeten/site_kind.hpp"

namespace treeten {

/// The order of the Jordan-Wigner transformation in which a network's tensors are stored.
///
/// Entries, such as those of dense(), always have fermions created in the order of the variables.
/// But strings along another order would cross the tree's branches and raise the ranks. So the
/// tensors follow the tree, and an entry is their contraction times the sign of the permutation.
struct FermionOrder {
  /// By site and position, 1 for an odd number of fermions. It is empty on other sites. The entries
  /// of an operator have 2 for the row plus 1 for the column.
  std::vector<std::vector<int>> odd;
  /// The sites with fermions.
  std::vector<Index> sites;

  /// Depth first from a leaf, so that each branch is one run. Nothing if there are no fermions.
  static std::optional<FermionOrder> along(const Tree& tree, const SiteKinds& kinds);
  /// The same fermions along a tree with these variables.
  FermionOrder along(const Tree& tree) const;
  FermionOrder by_variable() const;
  /// The same order, for a tree that numbers the same names otherwise.
  FermionOrder renumbered(const Tree& from, const Tree& to) const;

  /// What turns the contraction at a position into the entry.
  int sign_at(const std::vector<Index>& position) const;

  bool operator==(const FermionOrder&) const = default;
};

}  // namespace treeten
