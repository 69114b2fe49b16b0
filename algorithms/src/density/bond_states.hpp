#pragma once

#include <vector>

#include "treeten/function_space.hpp"
#include "treeten/random.hpp"

namespace treeten::detail {

/// A sorting of rows into groups within which the two sides of a bond are nearly independent.
struct BondStates {
  Index count = 1;
  std::vector<Index> of_row;
};

/// Per bond, clusters of the density sketch's canonical variates across it. A bond across which the
/// samples show no dependence gets one state.
std::vector<BondStates> guess_bond_states(const FunctionSpace& space, const MatrixView& samples,
                                          Index max_rank, Index sketch_degree,
                                          const RandomStream& random);

}  // namespace treeten::detail
