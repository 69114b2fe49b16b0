#pragma once

#include <algorithm>

#include "treeten/support/parallel.hpp"

namespace treeten::hjb {

template <typename Rows>
auto rows_in(Rows& matrix, Range rows) {
  return matrix.middleRows(rows.begin, rows.size);
}

/// If it is empty, it still lies within `other`.
inline Range overlap(Range one, Range other) {
  const Index begin = std::clamp(one.begin, other.begin, other.end());
  return {begin, std::clamp(one.end(), begin, other.end()) - begin};
}

}  // namespace treeten::hjb
