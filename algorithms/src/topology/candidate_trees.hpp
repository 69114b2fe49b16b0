#pragma once

#include <optional>

#include "treeten/network_operator.hpp"

// Binary trees with no link at the root, and a leaf per variable.
namespace treeten::detail {

/// Joins first the sites that the operator's terms hold together.
Tree coupling_tree(const NetworkOperator& h);
/// Joins first the sites that are most correlated.
Tree correlation_tree(const TreeNetwork& u);

/// Nothing if the ranks on the way grow to many times those of u.
std::optional<TreeNetwork> converted_if_cheap(const TreeNetwork& u, const Tree& tree,
                                              double tolerance);
std::optional<NetworkOperator> converted_if_cheap(const NetworkOperator& h, const Tree& tree);

}  // namespace treeten::detail
