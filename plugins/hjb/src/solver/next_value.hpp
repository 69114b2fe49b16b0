#pragma once

#include "../stage.hpp"
#include "backup.hpp"

namespace treeten::hjb {

/// A stage's value as it was fitted: the network v if there is one, else the minimum of Q.
ValueFunction fitted_value(const Stage::Contents& stage);

/// The value that labels are made of. A network of high degree explodes away from its data, and the
/// next fit would chase it. So inside the covered region this stays above the stage's least value,
/// and outside it follows each ray from the centre with a convex parabola, as far as those have
/// earned trust, and else stays level. The stage must outlive the result.
ValueFunction guarded_value(const Stage::Contents& stage);

/// From 0 to 1, how much of a parabola's change comes true. It is measured by continuing from a
/// smaller region to states that are still covered.
double measure_ray_trust(const Stage::Contents& stage, const MatrixView& states,
                         const Vector& reach);

}  // namespace treeten::hjb
