#pragma once

#include <optional>
#include <string>

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// The tree over the states that a shape names. Without one it is the model's own or, if the model
/// has none, one that joins the states which the drift and the costs couple. The problem must be
/// validated.
Tree state_tree(const Problem& problem, const std::optional<std::string>& shape);

/// Whether the shape is Newick text that holds actions too.
bool places_actions(const Problem& problem, const std::optional<std::string>& shape);

/// Per state, how strongly its drift or diffusion answers to an action, in widths of the box.
Vector response_to(const Problem& problem, Index action);

}  // namespace treeten::hjb
