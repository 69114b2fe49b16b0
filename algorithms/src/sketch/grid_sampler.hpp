#pragma once

#include <exception>
#include <unordered_map>
#include <vector>

#include "treeten/interpolation.hpp"

#include "../fingerprints.hpp"

namespace treeten::detail {

/// One axis of a grid: at position i, the marked variables take their values from points.row(i).
struct GridAxis {
  std::vector<bool> variables;
  Matrix points;

  static GridAxis of_variable(Index variable, Index variable_count, const Vector& nodes);
};

Matrix stacked(const Matrix& top, const Matrix& bottom);

/// Thrown in place of a call that would pass the limit on evaluations.
struct OutOfEvaluations : std::exception {};

/// Evaluates a black box, checks what it returns, and remembers it, so no point is asked for twice.
class GridSampler {
 public:
  /// The most points of one grid.
  static constexpr Index max_grid_size = Index{1} << 26;

  GridSampler(const BlackBox& black_box, Index variable_count, Index max_evaluations)
      : black_box_(&black_box),
        variable_count_(variable_count),
        max_evaluations_(max_evaluations) {}

  Vector at(const Matrix& points);
  /// The axes must share out the variables among them.
  Array on_grid(const std::vector<GridAxis>& axes);

  Index evaluations() const { return std::ssize(values_); }
  Index max_evaluations() const { return max_evaluations_; }
  bool saw_only_zeros() const { return only_zeros_; }

 private:
  struct FirstWord {
    std::size_t operator()(const Fingerprint& print) const noexcept { return print[0]; }
  };

  Vector checked_call(const Matrix& points);

  const BlackBox* black_box_;
  Index variable_count_;
  Index max_evaluations_;
  std::unordered_map<Fingerprint, double, FirstWord> values_;
  bool only_zeros_ = true;
};

}  // namespace treeten::detail
