#pragma once

#include <vector>

#include "treeten/tree_function.hpp"

// Changes to a tree's cores that leave the function as it is.
namespace treeten::detail {

/// Makes the core at arc.from orthonormal towards arc.to, which takes up the rest.
void move_centre(const Tree& tree, std::vector<Array>& cores, const Arc& arc);

/// Makes every other core orthonormal towards the centre. The cores then give the function divided
/// by 2^result, which keeps long chains within a double's range.
Index orthogonalize_cores(const Tree& tree, std::vector<Array>& cores, Node centre);

/// Divides by the power of two that brings the largest entry near one, and returns its exponent.
Index extract_exponent(Eigen::Ref<Vector> entries);

/// Multiplies the function by 2^exponent, shared evenly among the cores.
void spread_exponent(std::vector<Array>& cores, Index exponent);

/// Applies matrices[v] to the axis of each variable v, as Array::transformed does.
void transform_variables(const Tree& tree, std::vector<Array>& cores,
                         const std::vector<Matrix>& matrices);

}  // namespace treeten::detail
