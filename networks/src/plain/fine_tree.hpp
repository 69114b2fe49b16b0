#pragma once

#include "treeten/tree.hpp"

namespace treeten::detail {

/// The tree with a chain of further nodes at each node of many legs, which share out those legs.
/// The tree's own nodes and bonds keep their numbers.
Tree fine_tree(const Tree& tree);

/// A node of the tree and its chain in the fine one, in order.
std::vector<Node> chain_of(const Tree& tree, const Tree& fine, Node node);

}  // namespace treeten::detail
