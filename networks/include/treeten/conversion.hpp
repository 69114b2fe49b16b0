#pragma once

#include "treeten/algebra.hpp"

namespace treeten {

/// The same function on another tree, whose variables have the same names in any order. The dense
/// tensor is never formed: variables move along bonds, one SVD at a time. The cost follows the
/// ranks on the way, which are high if the new tree parts variables that interact strongly.
TreeFunction convert(const TreeFunction& f, const Tree& tree,
                     const TruncationOptions& options = {});

/// The hierarchical SVD of an array with one axis per variable: the inverse of
/// TreeFunction::coefficients.
TreeFunction from_coefficients(const FunctionSpace& space, const Array& coefficients,
                               const TruncationOptions& options = {});

}  // namespace treeten
