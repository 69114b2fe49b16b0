#pragma once

#include "grid_sampler.hpp"

namespace treeten::detail {

/// Finds where a function matters, and keeps the points there in two sets that never mix: the
/// candidates for pivots, and those that measure the error.
class TestPoints {
 public:
  /// All three must outlive this object.
  TestPoints(const FunctionSpace& space, const InterpolationOptions& options, GridSampler& sampler);

  bool follows_given_points() const { return is_given_; }
  Matrix candidates(Index count);
  /// Adds candidates around the given typical points, when those have proved too few.
  void widen();

  /// The largest relative error: on the typical points or the whole domain, on the peaks, and at
  /// the hints.
  double error_of(const TreeFunction& f) const;
  /// The candidates at which f is worst.
  Matrix worst_for(const TreeFunction& f, Index count);

 private:
  struct Known {
    Matrix points;
    Vector values;
  };

  Known known(Matrix points);
  Matrix uniform(Index count);
  void split_given();
  void find_peaks();
  Known climbed(Known chains, double level);

  const FunctionSpace& space_;
  const InterpolationOptions& options_;
  GridSampler& sampler_;
  RandomStream random_;
  bool is_given_;
  /// With no rows, candidates are drawn from the whole domain.
  Matrix pool_;
  Known broad_;
  /// With no rows unless the function is concentrated.
  Known peaks_;
  Known hints_;
};

Matrix stacked(const Matrix& top, const Matrix& bottom);

}  // namespace treeten::detail
