#pragma once

#include <cmath>
#include <numbers>

namespace treeten::hjb {

/// The standard normal distribution function, and its inverse.
inline double normal_share(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }
double normal_quantile(double share);

}  // namespace treeten::hjb
