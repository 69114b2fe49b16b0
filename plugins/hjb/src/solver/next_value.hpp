#pragma once

#include "treeten/hjb/solution.hpp"

#include "backup.hpp"

namespace treeten::hjb {

/// A stage's value as it was fitted: the network v if there is one, else the minimum of Q.
ValueFunction fitted_value(const Stage& stage);

/// The value that labels are made of. A network of high degree explodes away from its data, and the
/// next fit would chase it, so outside the covered region this follows each ray from the region's
/// centre with a convex parabola. The stage must outlive the result.
ValueFunction guarded_value(const Stage& stage);

}  // namespace treeten::hjb
