#pragma once

#include "treeten/hjb/solution.hpp"

#include "../model/allowed_actions.hpp"
#include "backup.hpp"

namespace treeten::hjb {

/// The local minima of a backup that descents from these allowed actions reach, on the calling
/// thread. The discrete actions stay as they are.
Decision descended(const Backup& backup, const Noise& noise, const Vector& curvatures,
                   ActionBounds bounds, const MatrixView& states, Matrix actions);

}  // namespace treeten::hjb
