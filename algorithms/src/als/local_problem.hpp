#pragma once

#include <vector>

#include "training_set.hpp"

namespace treeten::detail {

/// The Gram matrix of what meets each axis of a core of this shape; empty for the skipped bond.
std::vector<Matrix> axis_grams(TrainingSet& data, Node node, const Shape& shape, Edge skipped = -1);

/// Renews the blocks' weighted residuals.
void update_residuals(TrainingSet& data, Node node, const Array& core);

/// The least-squares problem of the centre core G, given the messages a, b, c into its node:
///
///       a(s) --.
///       b(s) --(G)   ~   y(s)      plus      penalty |G - prior|^2
///       c(s) --'
struct LocalProblem {
  Node node = 0;
  double penalty = 0;
  Array prior;
};

void solve_local(TrainingSet& data, const LocalProblem& problem, LocalSolver solver, Array& core);

}  // namespace treeten::detail
