#pragma once

#include <vector>

#include "treeten/interpolation.hpp"

namespace treeten::detail {

/// One axis of a grid: at position i, the marked variables take their values from points.row(i).
struct GridAxis {
  std::vector<bool> variables;
  Matrix points;
};

/// Evaluates a black box, checks what it returns, and counts the evaluations.
class GridSampler {
 public:
  /// The most points of one grid.
  static constexpr Index max_grid_size = Index{1} << 26;

  GridSampler(const BlackBox& black_box, Index variable_count)
      : black_box_(&black_box), variable_count_(variable_count) {}

  Vector at(const Matrix& points);
  /// The axes must share out the variables among them.
  Array on_grid(const std::vector<GridAxis>& axes);

  Index evaluations() const { return evaluations_; }
  bool saw_only_zeros() const { return only_zeros_; }

 private:
  const BlackBox* black_box_;
  Index variable_count_;
  Index evaluations_ = 0;
  bool only_zeros_ = true;
};

}  // namespace treeten::detail
