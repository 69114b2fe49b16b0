#pragma once

#include "eigen_search.hpp"

namespace treeten::detail {

/// An operator on some tree, and its lowest state there.
struct TreeCandidate {
  NetworkOperator h;
  Eigenstate lowest;
  GroundStateTrial trial;
};

/// With what the rank limit loses in its error. The start, if any, has the order of h.
TreeCandidate try_tree(const NetworkOperator& h, std::string label, const Sector& sector,
                       const std::optional<TreeNetwork>& start, const SweepOptions& options,
                       SweepJob& job);

/// The best of h's own tree and those that its couplings and its state suggest.
TreeCandidate search_trees(const NetworkOperator& h, const EigenOptions& wanted,
                           const std::optional<TreeNetwork>& start, const SweepOptions& options,
                           SweepJob& job);

}  // namespace treeten::detail
