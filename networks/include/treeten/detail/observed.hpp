#pragma once

#include "treeten/tree_function.hpp"

namespace treeten::detail {

/// A short rule for a column's distribution. It is Gauss's, in the coordinate of which the basis's
/// functions are polynomials, and so is exact for products of up to four of them.
Quadrature observed_rule(const Basis& basis, const Vector& sorted_column);

bool has_observed(const FunctionSpace& space);

/// The means of the basis's functions, under its observed distribution if it has one.
Vector expected_values(const Basis& basis);

/// A function whose moments under its bases' measures are those of f under the observed
/// distributions. Nothing else about it has a meaning.
TreeFunction observed_stand_in(const TreeFunction& f);

}  // namespace treeten::detail
