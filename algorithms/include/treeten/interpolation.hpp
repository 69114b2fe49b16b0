#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "treeten/progress.hpp"
#include "treeten/stop_reason.hpp"
#include "treeten/tree_function.hpp"

namespace treeten {

/// Gives one value per row. It is called with batches of points, on the calling thread.
using BlackBox = std::function<Vector(const Matrix& points)>;

struct InterpolationOptions {
  /// The root mean square error wanted, relative to that of the function.
  double tolerance = 1e-10;
  Index max_rank = 24;
  /// How many more pivots than its rank each side of a bond gets.
  Index oversampling = 3;
  /// Each further round uses more points, the worst of the round before among them.
  Index max_rounds = 6;
  /// Points that show where the function matters. Half of them only measure the error. Without any,
  /// points are drawn from the bases' domains, and from around the function's peaks if it has some.
  Matrix typical_points;
  /// Points that must not be overlooked, such as the top of a narrow peak.
  Matrix hints;
  std::uint64_t seed = default_seed;
  ProgressCallback progress;
  /// The black box never gets more points than this in all, those for validation included.
  std::optional<Index> max_evaluations;
};

struct InterpolationSummary {
  StopReason reason = StopReason::limit_reached;
  Index rounds = 0;
  Index evaluations = 0;
  /// Measured where the function matters, on points that were never pivots. A hint can only raise
  /// it.
  double validation_error = 0;
  /// Those of the evaluations that found where the function matters, or measured the error.
  Index validation_evaluations = 0;
};

struct Interpolation {
  TreeFunction function;
  InterpolationSummary summary;
};

/// Approximates a function that can be evaluated anywhere, and never asks for a point twice. A
/// cross approximation comes first. If that fails, rounds of sketching spend many more points.
Interpolation interpolate(const FunctionSpace& space, const BlackBox& black_box,
                          const InterpolationOptions& options = {});

}  // namespace treeten
