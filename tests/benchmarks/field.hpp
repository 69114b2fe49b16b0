#pragma once

#include "treeten/regression.hpp"

namespace treeten::testing {

/// Wells on the sites, links between neighbours and a collective term, as in a lattice's value
/// function.
inline Samples field_samples(Index variables, Index count, RandomStream& random) {
  Samples samples{random.uniform_matrix(count, variables, -1, 1)};
  const Matrix& x = samples.points;
  const Vector wells = (x.array().square() - 0.5).square().rowwise().mean();
  const Vector links =
      (x.leftCols(variables - 1) - x.rightCols(variables - 1)).array().square().rowwise().mean();
  const Vector collective = 4 * x.rowwise().mean().array().square();
  samples.values = wells + links + collective + 1e-3 * random.normal_matrix(count, 1);
  return samples;
}

/// The function of degree 6 from which `regress` would start.
inline TreeFunction neutral_start(const Tree& tree, Index rank) {
  const Samples few{Matrix::Zero(1, tree.variable_count()), Vector::Ones(1)};
  return regress({tree, legendre(6)}, few,
                 {.max_rank = rank, .adapt_ranks = false, .max_sweeps = 0})
      .function;
}

/// Exactly this many sweeps at fixed ranks.
inline RegressionOptions fixed_sweeps(Index sweeps) {
  return {.adapt_ranks = false, .max_sweeps = sweeps, .patience = 0};
}

}  // namespace treeten::testing
