#pragma once

#include <string>

#include "treeten/tree_function.hpp"

namespace treeten {

/// Text for Graphviz's dot: nodes by number, with their variables hanging from them.
std::string to_dot(const Tree& tree);
/// The same, with the rank on each bond and the size of the basis on each variable's leg.
std::string to_dot(const TreeFunction& f);
std::string to_dot(const TreeNetwork& u);

}  // namespace treeten
