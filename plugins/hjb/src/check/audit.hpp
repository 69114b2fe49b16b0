#pragma once

#include "../common/heartbeat.hpp"
#include "../policy/stage.hpp"

namespace treeten::hjb {

/// A mean of squares that is estimated from noisy samples.
struct MeanSquare {
  double mean = 0;
  double error = 0;
};

/// What following a policy shows, in the solver's sense.
///
/// A path's cost less its predicted value is the sum of its Bellman residuals, plus a martingale,
/// whose mean is zero. Summing the residuals alone gives the same mean with far less noise.
struct Audit {
  /// A row per starting state, and a column per path from it.
  Matrix misses;
  /// The standard error that all misses share.
  double shared_error = 0;
  Vector predicted;
  /// With `average`, the cost of as many steps once paths have forgotten their start.
  std::optional<MeanSquare> lasting_cost;
  /// For plans, what the noise costs, as a share of what the actions save.
  double noise_share = 0;
  /// Per starting state, the sum of what each action saves in its step.
  Vector savings;
  /// Per path, the root of the summed squares of its martingale increments.
  Matrix martingale;
  /// Per stage.
  std::vector<MeanSquare> residuals;
  Vector uncovered_shares;
  /// How many steps the paths were followed, and the mean sum of their weights.
  Index steps = 0;
  double lifetime = 0;
  /// The most that a tenth of one step's values differ from their median.
  double spread = 0;
};

/// Follows `copies` paths from each start, or one if there is no noise.
/// Throws an error that names the place if a path leaves the model's domain.
Audit audit(const Solution& solution, const Matrix& starts, Index copies,
            const RandomStream& random, Heartbeat& heartbeat);

/// Per state, one if it lies outside the region that the solution covers at this time, else zero.
Eigen::ArrayXd uncovered(const Solution& solution, double time, const MatrixView& states);

MeanSquare mean_of(const Eigen::ArrayXd& squares);

}  // namespace treeten::hjb
