#pragma once

#include <algorithm>

#include "treeten/matrix.hpp"

namespace treeten::hjb {

inline double quantile(Vector values, double share) {
  double* place =
      values.data() + static_cast<Index>(share * static_cast<double>(values.size() - 1));
  std::nth_element(values.data(), place, values.data() + values.size());
  return *place;
}

}  // namespace treeten::hjb
