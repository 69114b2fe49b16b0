#pragma once

#include <vector>

#include "treeten/tree_function.hpp"

// Integrals and norms are taken under the product of the bases' probability measures, which for a
// fit is not the distribution of its data: see moments_under in sensitivity.hpp.
namespace treeten {

/// Ranks add up in a sum; truncate brings them down again.
TreeFunction operator+(const TreeFunction& f, const TreeFunction& g);
TreeFunction operator-(const TreeFunction& f, const TreeFunction& g);
TreeFunction operator*(double factor, const TreeFunction& f);

double inner(const TreeFunction& f, const TreeFunction& g);
double mean(const TreeFunction& f);
double norm(const TreeFunction& f);
/// The natural logarithm of the norm. It is finite even where the norm is past a double's range.
double log_norm(const TreeFunction& f);

/// f = 2^exponent * function, where every core but the centre's has orthonormal columns towards
/// the centre, and the centre's core has a norm near one.
struct Orthogonalized {
  TreeFunction function;
  Index exponent = 0;
};
Orthogonalized orthogonalize(const TreeFunction& f, Node centre);

TreeFunction truncate(const TreeFunction& f, const TruncationOptions& options = {});

/// Per bond, the singular values of the function across it, divided by the function's norm.
std::vector<Vector> singular_values(const TreeFunction& f);

}  // namespace treeten
