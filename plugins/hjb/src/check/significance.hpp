#pragma once

#include <utility>

#include "treeten/hjb/check.hpp"

#include "audit.hpp"

namespace treeten::hjb {

/// A root mean square, which is zero unless it stands out from the noise; and the least that would.
std::pair<double, double> above_noise(const MeanSquare& squares, double scale);

/// Sets the policy's cost and the errors of the value, given `found.scale` and each start's stake.
void measure_value(const Audit& audited, const Vector& stakes, const Matrix& starts, Check& found);

}  // namespace treeten::hjb
