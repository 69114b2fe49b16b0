#pragma once

#include "treeten/network_operator.hpp"

namespace treeten {

/// (u, h v), without forming h v.
Complex matrix_element(const TreeNetwork& u, const NetworkOperator& h, const TreeNetwork& v);

// These read a network as a state, so its norm does not matter. It must not be zero.

/// (u, h u) / (u, u)
Complex expectation(const NetworkOperator& h, const TreeNetwork& u);

/// The expectation of each product. They share their environments, so that all pairs of n sites
/// take about n log n steps across a node. Products on kinds with fermions get their signs.
ComplexVector measure(const TreeNetwork& u, const SiteKinds& kinds,
                      const std::vector<SiteProduct>& products);

/// Positions drawn with the probabilities of the squared entries.
SitePositions sample(const TreeNetwork& u, Index count, std::uint64_t seed = default_seed);

/// The reduced density matrix of these sites, row-major in their order. Its trace is one.
ComplexMatrix reduced_density(const TreeNetwork& u, const Names& sites);

/// Per bond, the von Neumann entropy across it, with the natural logarithm.
Vector entropies(const TreeNetwork& u);

}  // namespace treeten
