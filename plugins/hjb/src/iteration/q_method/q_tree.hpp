#pragma once

#include <optional>
#include <string>

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// The tree of Q, over the states and then the actions. Unless the shape places them, each action
/// goes on an inner node just above the states that it drives.
Tree q_tree(const Problem& problem, const std::optional<std::string>& shape);

}  // namespace treeten::hjb
