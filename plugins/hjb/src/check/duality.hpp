#pragma once

#include "audit.hpp"

namespace treeten::hjb {

/// By how much, at most, any rule for exercising beats the policy on average over these starts. The
/// problem must have no other action.
///
/// No rule beats a holder who knows the whole path, even if she pays the martingale of the fitted
/// value for that knowledge (Rogers, 2002; Haugh and Kogan, 2004). With the true value she gains
/// nothing.
MeanSquare duality_gap(const Solution& solution, const Matrix& starts, const RandomStream& random,
                       Heartbeat& heartbeat);

}  // namespace treeten::hjb
