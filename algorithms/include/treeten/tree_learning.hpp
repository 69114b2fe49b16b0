#pragma once

#include "treeten/tree.hpp"

namespace treeten {

/// A binary tree with a leaf per variable, in which groups of high mean affinity are joined first.
/// It is at most twice as deep as a balanced tree. The matrix is symmetric and not negative, with a
/// row per name; its diagonal is ignored.
Tree cluster_variables(Names names, const MatrixView& affinity);

}  // namespace treeten
