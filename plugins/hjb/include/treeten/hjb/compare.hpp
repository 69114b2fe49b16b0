#pragma once

#include "treeten/hjb/check.hpp"
#include "treeten/hjb/solver.hpp"

namespace treeten::hjb {

struct TreeTrial {
  Solution solution;
  /// All trees are checked on the same paths.
  Check check;
  Tree tree;
  /// The mean over the steps of the fits' errors on held-out samples, relative to the values'
  /// spread.
  double fit_error = 0;
  /// Of the largest network among the steps. Zero if a quadratic is enough.
  Index parameters = 0;
  Index max_rank = 0;
  double seconds = 0;
};

/// Solves the problem on each tree. One rough pass shows where to sample, and each tree then gets
/// one pass on those samples, with the effort of the second or of the last of `options.passes`.
std::vector<TreeTrial> compare_trees(const Problem& problem, const std::vector<std::string>& trees,
                                     const SolverOptions& options = {});

}  // namespace treeten::hjb
