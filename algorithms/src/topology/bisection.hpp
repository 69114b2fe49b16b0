#pragma once

#include "treeten/tree.hpp"

// Trees from a symmetric matrix of affinities that are not negative, with zeros on its diagonal.
namespace treeten::detail {

/// Halves the variables again and again, each time across as little affinity as Kernighan and Lin's
/// exchanges find. On a lattice's couplings that gives compact patches.
Tree bisect_variables(Names names, const Matrix& affinity);

/// A train in an order that keeps the affinity across its bonds low.
Tree train_along(Names names, const Matrix& affinity);

}  // namespace treeten::detail
