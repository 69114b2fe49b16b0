#pragma once

#include <optional>

#include "treeten/tree_function.hpp"

// Changes of a network's tree that leave its tensor as it is, or nearly so.
namespace treeten::detail {

/// Joins the two bonds of a root that has nothing else into one. Such a root only adds parameters,
/// and neither of its bonds can grow usefully without the other.
Tree without_link(const Tree& tree);
/// Carries a function on without_link(tree) to the tree itself.
TreeFunction with_link(const TreeFunction& f, const Tree& tree);

/// Makes local exchanges for as long as they shorten the description of u, whose detail below the
/// norm `error` is taken to be noise. Gives nothing if none does. The root must not be a link.
std::optional<TreeNetwork> regrafted(TreeNetwork u, double error, Index max_rank);

}  // namespace treeten::detail
