#pragma once

#include <functional>
#include <optional>

#include "../als/sweeper.hpp"

namespace treeten::detail {

struct MomentumPlan {
  Index max_sweeps = 0;
  /// With a limit, the first sweep prunes the bonds and grows each by one, up to it.
  std::optional<Index> growth_limit;
  /// The root mean square error on held-out rows, which bounds what pruning takes for noise.
  double validation_error = 0;
  /// Called after each sweep; returning false ends the run.
  std::function<bool(const TreeFunction&)> after_sweep;
};

/// Sweeps until the training error settles, under a penalty that follows that error. Once the error
/// lies in a few extreme rows, which tie the cores to each other, plain ALS crawls along a valley;
/// so each sweep here starts from the last result plus most of the last change.
TreeFunction swept_with_momentum(const TreeFunction& start, const DistributedSamples& training,
                                 const Damping& damping, const MomentumPlan& plan);

}  // namespace treeten::detail
