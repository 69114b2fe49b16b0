#pragma once

#include <cmath>
#include <string_view>

#include "treeten/error.hpp"
#include "treeten/tree.hpp"

namespace treeten::detail {

/// Requires one finite column per variable of the tree.
inline void require_points(const Tree& tree, const MatrixView& points, std::string_view what) {
  require(points.cols() == tree.variable_count(),
          "the {} have {} columns, but the tree has {} variables", what, points.cols(),
          tree.variable_count());
  if (points.allFinite()) return;
  Index row = 0;
  Index column = 0;
  points.array().isFinite().cast<int>().minCoeff(&row, &column);
  throw InputError("row {} of the {} has {} for '{}'", row + 1, what, points(row, column),
                   tree.names()[column]);
}

template <typename Number>
void require_at_least(std::string_view option, Number value, int least) {
  require(value >= least && std::isfinite(static_cast<double>(value)),
          "{} is {}; it must be at least {}", option, value, least);
}

}  // namespace treeten::detail
