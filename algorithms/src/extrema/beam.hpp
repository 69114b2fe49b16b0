#pragma once

#include "treeten/tree_network.hpp"

namespace treeten::detail {

/// A row per candidate, and a column per site.
using Positions = Eigen::Matrix<Index, Eigen::Dynamic, Eigen::Dynamic>;

struct BeamResult {
  Positions positions;
  /// No entry that was passed over is larger in size than exp of this.
  double log_bound = 0;
};

/// Looks for the entries of largest size in a real network. It fixes one site after another from
/// `start` on, and follows the partial positions whose completions have the greatest norm.
BeamResult beam_search(TreeNetwork u, Node start, Index width);

}  // namespace treeten::detail
