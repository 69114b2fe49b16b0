#pragma once

#include <map>
#include <string>

#include "treeten/tree_function.hpp"

// Functions of fewer variables. Those that stay keep their order. Nodes that are left with no
// variable and at most two bonds are merged away, so the result's tree depends only on f's tree and
// on which variables stay.
namespace treeten {

/// A value for each of some variables, by name.
using Assignment = std::map<std::string, double>;

TreeFunction fix(const TreeFunction& f, const Assignment& values);

/// Integrates over these variables, under their bases' probability measures.
TreeFunction integrate(const TreeFunction& f, const Names& variables);

/// Integrates over all but these variables.
TreeFunction marginal(const TreeFunction& f, const Names& kept);

}  // namespace treeten
