#pragma once

#include "trials.hpp"

namespace treeten::detail {

/// Improves one setting at a time, of those that the options leave open: the tree, and then the
/// degree and the ranks of each method.
DensityTrial search_density_settings(DensityTrials& trials, const DensityEstimationOptions& options,
                                     const Tree& first_tree);

}  // namespace treeten::detail
