#pragma once

#include "treeten/tree_function.hpp"

// The analysis of variance under the product of the bases' probability measures. Each basis must
// span the constants. The indices of a constant function are zero.
namespace treeten {

double variance(const TreeFunction& f);

/// Shares of the variance, with an entry per variable.
struct SobolIndices {
  /// What the variable explains alone.
  Vector first_order;
  /// What it explains alone or together with any others.
  Vector total;
};
SobolIndices sobol_indices(const TreeFunction& f);

/// Shares of the variance, for a set of variables.
struct SobolSetIndices {
  /// The term in all of these variables and no others.
  double interaction = 0;
  /// The terms in these variables only.
  double closed = 0;
  /// The terms in at least one of them.
  double total = 0;
};
SobolSetIndices sobol_indices(const TreeFunction& f, const Names& set);

}  // namespace treeten
