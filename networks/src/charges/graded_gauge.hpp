#pragma once

#include <functional>

#include "treeten/tree_network.hpp"

namespace treeten::detail {

/// Disjoint lists of rows. A row that is in none counts as zero.
using RowGroups = std::vector<std::vector<Index>>;

struct Grading {
  /// Gets a node's tensor, with a column per position on its bond towards the root. Nothing ends
  /// the search.
  std::function<std::optional<RowGroups>(const Arc& up, const ComplexMatrix&)> group;
  /// Then gets, for each position of the new bond, a row of its group.
  std::function<void(const Arc& up, const std::vector<Index>& examples)> label;
  /// What each group may drop.
  double rounding = 0;
  /// The groups of a symmetric network need no more positions than it had, but for this weight.
  double most_excess = 0;
};

/// The same network, in a gauge in which each position of a bond comes from one group of rows. It
/// must be dense and of norm one, with its centre at the root, and so is the result.
std::optional<TreeNetwork> graded_gauge(TreeNetwork u, const Grading& grading);

}  // namespace treeten::detail
