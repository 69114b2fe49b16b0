#pragma once

#include "treeten/tree_function.hpp"

// The analysis of variance, with independent variables. Those of a fit are distributed as in its
// data, and any other by its basis's measure. Each basis must span the constants. The indices of a
// constant function are zero.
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

struct Moments {
  double mean = 0;
  double variance = 0;
  SobolIndices sobol;
};
/// With each variable distributed as its column of `points`, and independent of the others.
Moments moments_under(const TreeFunction& f, const MatrixView& points);

/// The same function, with its moments under its bases' measures, which are uniform for a fit.
TreeFunction without_data(const TreeFunction& f);

}  // namespace treeten
