#pragma once

#include "treeten/progress.hpp"
#include "treeten/tree_network.hpp"

namespace treeten {

/// A binary tree with a leaf per variable, in which groups of high mean affinity are joined first.
/// It is at most twice as deep as a balanced tree. The matrix is symmetric and not negative, with a
/// row per name; its diagonal is ignored.
Tree cluster_variables(Names names, const MatrixView& affinity);

/// The same tensor, to this relative error, on the tree with the fewest parameters that clustering
/// its sites and exchanging branches find. That may be its own.
TreeNetwork on_better_tree(const TreeNetwork& u, double tolerance = 1e-10,
                           const ProgressCallback& progress = {});

}  // namespace treeten
