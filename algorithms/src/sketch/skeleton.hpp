#pragma once

#include <functional>
#include <vector>

#include "treeten/tree_function.hpp"

// What interpolation and density estimation share. A sketch applies a few linear functionals (point
// values, or moments) to each branch of a node. Sketching both sides of a bond gives a matrix whose
// SVD fixes the bond's gauge; sketching all branches of a node gives the equations for its core:
//
//     (A)--(core)--(A)    =    --(B)--
//            |                    |
//           (A)
namespace treeten::detail {

/// Per arc, by Arc::id, the sketch A of the functions behind it: a row per functional, a column
/// per direction of the bond.
using BranchSketches = std::vector<Matrix>;

/// Splits the sketch across a bond, whose rows belong to arc.from's side, by its SVD.
void fix_gauge(const Arc& arc, const Matrix& across,
               const std::function<Index(const Vector& singular_values)>& choose_rank,
               BranchSketches& branches);

/// The transposed left inverse, which takes a sketch's functionals to its directions.
Matrix inverse_of_sketch(const Matrix& sketch);

/// Solves a core from its node's sketch B, which has an axis for each axis of the core.
/// `variable_inverses` holds the inverse of the sketch of each variable's basis.
Array solve_core(const Tree& tree, Node node, Array sketch,
                 const std::vector<Matrix>& variable_inverses, const BranchSketches& branches);

}  // namespace treeten::detail
