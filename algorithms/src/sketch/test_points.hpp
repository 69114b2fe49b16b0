#pragma once

#include <map>
#include <optional>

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
  /// The points that make most of that error.
  Matrix most_missed(const TreeFunction& f, Index count) const;
  /// Corners of the grid, of which the first two are the lowest and the highest. A region that the
  /// uniform points pass over most often holds one.
  const Matrix& corners() const { return corners_.points; }
  /// The corner that f misses by far more than this relative error explains, if there is one. From
  /// then on, errors are also measured in ever smaller boxes around it.
  std::optional<Matrix> inspect_corners(const TreeFunction& f, double error);
  /// Keeps the point that is missed most, if that miss alone would put the error on the measuring
  /// points above the tolerance. From then on it counts as one of them where that raises an error.
  std::optional<Matrix> keep_worst(const Matrix& points, const Vector& misses);
  /// Adds points for measuring the error, up to a share of the other evaluations.
  void keep_pace();
  /// The function's root mean square on the typical points or the whole domain.
  double scale() const;
  /// Those that went into finding where the function matters, and into measuring errors.
  Index evaluations() const { return evaluations_; }

 private:
  struct Known {
    Matrix points;
    Vector values;
  };

  /// Uniform points in a box that has this share of the whole domain.
  struct Zoom {
    Known known;
    double share = 1;
  };

  Known known(Matrix points);
  /// What each miss would make of the error, as that of a measuring point.
  Vector single_errors(const Vector& misses, const Vector& values) const;
  Matrix some_corners();
  Zoom zoom_on(const Matrix& corner, double side);
  Matrix uniform(Index count);
  void split_given();
  /// Up to this many in all, as far as there are any.
  void measure_on(Index count);
  /// The median, and how many points hold, in effect, all that the function differs from it.
  std::pair<double, double> level_and_telling_points() const;
  void find_peaks();
  Known climbed(Known chains, double level, Index steps);

  const FunctionSpace& space_;
  const InterpolationOptions& options_;
  GridSampler& sampler_;
  RandomStream random_;
  bool is_given_;
  Index evaluations_ = 0;
  /// All points that may come to measure the error. Those in use are `broad_`.
  Matrix reserve_;
  /// With no rows, candidates are drawn from the whole domain.
  Matrix pool_;
  Known broad_;
  /// With no rows unless the function is concentrated.
  Known peaks_;
  Known hints_;
  Known corners_;
  Known counterexamples_;
  /// By the corner that they close in on.
  std::map<Index, std::vector<Zoom>> zooms_;
};

/// Up to so many of the points, by falling size of their misses.
Matrix worst_rows(const Matrix& points, const Vector& misses, Index count);

}  // namespace treeten::detail
