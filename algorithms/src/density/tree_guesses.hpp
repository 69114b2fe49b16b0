#pragma once

#include <vector>

#include "treeten/function_space.hpp"

namespace treeten::detail {

/// Trees that are likely to suit the samples' density, over the variables of a space on any tree:
/// one that bonds the most dependent pairs directly, which is right for Markov chains and trees;
/// one that clusters the variables, which is right for hidden causes; and the plain binary tree.
std::vector<Tree> guess_density_trees(const FunctionSpace& space, const MatrixView& samples);

}  // namespace treeten::detail
