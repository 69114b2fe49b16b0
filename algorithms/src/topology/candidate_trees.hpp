#pragma once

#include <optional>

#include "treeten/network_operator.hpp"

namespace treeten::detail {

/// For each pair of sites, the weight of the terms that act on both.
Matrix coupling_strengths(const NetworkOperator& h);
/// A binary tree with no link at its root, which joins first the sites that are most correlated.
Tree correlation_tree(const TreeNetwork& u);

/// Nothing if the ranks on the way grow to many times those of u.
std::optional<TreeNetwork> converted_if_cheap(const TreeNetwork& u, const Tree& tree,
                                              double tolerance);
std::optional<NetworkOperator> converted_if_cheap(const NetworkOperator& h, const Tree& tree);

}  // namespace treeten::detail
