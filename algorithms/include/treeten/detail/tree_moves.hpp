#pragma once

#include <vector>

#include "treeten/tree.hpp"

namespace treeten::detail {

/// Two disjoint subtrees that trade places. Each arc points away from the root, into its subtree.
///
///       (u)-----(v)               (u)-----(v)
///        |      / |       ->       |      / |
///        A     B  C                B     A  C
struct Exchange {
  Arc first;
  Arc second;
};

/// The exchanges across one bond each, parents before children. A root that only links two bonds
/// counts as part of one bond. In a binary tree there are two per inner bond, and they lead from
/// any tree to any other.
std::vector<Exchange> local_exchanges(const Tree& tree);

/// Nodes, edges and variables keep their numbers, and each subtree takes its edge along. Only the
/// edges between first.from and second.from come to split the variables differently.
Tree exchanged(const Tree& tree, const Exchange& exchange);

}  // namespace treeten::detail
