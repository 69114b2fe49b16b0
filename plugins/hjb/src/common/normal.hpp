#pragma once

#include <cmath>
#include <numbers>

#include "treeten/matrix.hpp"

namespace treeten::hjb {

/// The standard normal distribution function, and its inverse.
inline double normal_share(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }
double normal_quantile(double share);

/// Many rows in a run meet the same point of a rule, and need the function only once.
template <typename Function>
void map_runs(const VectorView& numbers, VectorSlot results, const Function& function) {
  double last = std::nan("");
  double result = 0;
  for (Index i = 0; i < numbers.size(); ++i) {
    if (numbers[i] != last) result = function(last = numbers[i]);
    results[i] = result;
  }
}

}  // namespace treeten::hjb
