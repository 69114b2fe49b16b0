#pragma once

#include "treeten/detail/distributed_samples.hpp"

namespace treeten::detail {

/// How strongly each two variables act together on the targets, as an affinity for
/// cluster_variables. It adds what a rough fit f has found to what its residuals still show. The
/// rows must be in random order.
Matrix interaction_affinity(const TreeFunction& f, const DistributedSamples& samples,
                            RandomStream random);

}  // namespace treeten::detail
