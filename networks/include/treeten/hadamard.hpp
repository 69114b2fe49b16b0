#pragma once

#include <vector>

#include "treeten/tree_function.hpp"

// Pointwise products of functions on one tree. Ranks multiply; truncate brings them down again.
namespace treeten {

/// The exact product on the bases' domains, in larger bases that hold it. The two bases of a
/// variable must be of one built-in family and have one measure; their degrees may differ.
TreeFunction hadamard(const TreeFunction& f, const TreeFunction& g);

/// The product's orthogonal projection on the given bases, one per variable. The three bases of a
/// variable must have one measure.
TreeFunction hadamard(const TreeFunction& f, const TreeFunction& g,
                      const std::vector<Basis>& bases);

}  // namespace treeten
