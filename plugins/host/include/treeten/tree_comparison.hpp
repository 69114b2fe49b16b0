#pragma once

#include "treeten/network_solvers.hpp"

namespace treeten {

/// An SVG drawing of each label's energy and error, against the rank, the parameters and the time.
/// An error is the larger of the estimate and the distance from the lowest energy of all.
std::string comparison_svg(const std::vector<GroundStateTrial>& trials);

}  // namespace treeten
