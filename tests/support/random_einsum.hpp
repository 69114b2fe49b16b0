#pragma once

#include <vector>

#include "treeten/einsum.hpp"
#include "treeten/random.hpp"

namespace treeten::testing {

/// Each axis draws its index freely, which makes loops, traces, scalars, indices on one operand or
/// on many, and disconnected parts.
inline Einsum random_einsum(RandomStream& random, Index operands, Index indices, Index max_size) {
  Shape sizes;
  for (Index i = 0; i < indices; ++i) sizes.push_back(1 + random.below(max_size));
  std::vector<Einsum::Term> inputs(operands);
  std::vector<bool> used(indices, false);
  for (Einsum::Term& term : inputs) {
    for (Index axes = random.below(5); axes > 0; --axes) {
      term.push_back(random.below(indices));
      used[term.back()] = true;
    }
  }
  Einsum::Term output;
  for (const Index index : random.permutation(indices)) {
    if (used[index] && random.below(3) == 0) output.push_back(index);
  }
  return {inputs, output, sizes};
}

/// A closed square lattice.
inline Einsum lattice_einsum(Index side, Index bond_size) {
  std::vector<Einsum::Term> inputs(side * side);
  Shape sizes;
  const auto join = [&](Index first, Index second) {
    inputs[first].push_back(std::ssize(sizes));
    inputs[second].push_back(std::ssize(sizes));
    sizes.push_back(bond_size);
  };
  for (Index site = 0; site < side * side; ++site) {
    if (site % side + 1 < side) join(site, site + 1);
    if (site / side + 1 < side) join(site, site + side);
  }
  return {inputs, {}, sizes};
}

inline std::vector<Array> random_operands(RandomStream& random, const Einsum& einsum) {
  std::vector<Array> arrays;
  for (const Einsum::Term& term : einsum.inputs()) {
    Array& array = arrays.emplace_back(einsum.shape(term));
    array.entries() = random.uniform_matrix(array.size(), 1, -0.5, 1);
  }
  return arrays;
}

}  // namespace treeten::testing
