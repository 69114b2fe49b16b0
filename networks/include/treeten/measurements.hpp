#pragma once

#include "treeten/network_operator.hpp"

namespace treeten {

/// (u, h v), without forming h v.
Complex matrix_element(const TreeNetwork& u, const NetworkOperator& h, const TreeNetwork& v);

// These read a network as a state, so its norm does not matter. It must not be zero.

/// (u, h u) / (u, u)
Complex expectation(const NetworkOperator& h, const TreeNetwork& u);

/// The reduced density matrix of these sites, row-major in their order. Its trace is one.
ComplexMatrix reduced_density(const TreeNetwork& u, const Names& sites);

/// Per bond, the von Neumann entropy across it, with the natural logarithm.
Vector entropies(const TreeNetwork& u);

}  // namespace treeten
