#pragma once

#include <cmath>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "treeten/fit.hpp"

#include "../als/penalty_frame.hpp"
#include "columns.hpp"

namespace treeten::detail {

/// The rows for one fit. With a single row, the same row is on both sides.
struct Fold {
  DistributedSamples training;
  DistributedSamples validation;
};

/// A function of the scaled targets, with the penalty under which it was fitted.
struct Candidate {
  TreeFunction function;
  Damping damping;
  double penalty_scale = RegressionOptions().penalty_scale;
  /// The root mean square error on the validation rows.
  double error = std::numeric_limits<double>::infinity();
  /// Whether it was fitted by swept_with_momentum, which has a penalty of its own.
  bool converged = false;

  bool beats(const Candidate& other) const;
};

/// A checked table with its targets scaled to about one, and the way back.
class FitTask {
 public:
  /// The points and the options must outlive the task.
  FitTask(const DistributedRows& points, const VectorView& values, const FitOptions& options);

  const FitOptions& options() const { return *options_; }
  const Names& names() const { return names_; }
  const Columns& columns() const { return columns_; }
  const DistributedSamples& samples() const { return samples_; }

  /// Nothing for "learn".
  std::optional<Tree> tree(const std::string& shape) const;
  /// The bound on the bonds of a tree, which keeps its cores to a size that ALS can work with.
  Index rank_limit(const Tree& tree) const;
  /// The error that is good enough, in the scaled targets.
  double tolerance() const;
  /// Whether an error is so small against the targets' spread that they can hold little noise.
  bool is_precise(double error) const;

  /// Consecutive folds hold out different rows until all have had their turn.
  Fold fold(Index number) const;
  Index fold_count() const;

  /// The fit in the user's units, on the tree that the user gave, if any.
  Fit result(const TreeFunction& f, const std::optional<Tree>& tree, double error,
             FitSummary summary) const;
  /// An error in the scaled targets, as FitSummary::validation_error.
  double relative(double error) const { return std::hypot(error, scatter_) / root_mean_square_; }

 private:
  const FitOptions* options_;
  Names names_;
  DistributedRows points_;
  /// A weighted sample per point.
  DistributedSamples samples_;
  Columns columns_;
  /// target = 2^exponent * (scaled target + offset)
  int exponent_ = 0;
  double offset_ = 0;
  /// Of the scaled targets plus the offset; one if they are all zero.
  double root_mean_square_ = 1;
  double deviation_ = 0;
  /// Of the rows around the means of their points. It adds to every error that is reported.
  double scatter_ = 0;
};

double rms_error(const TreeFunction& f, const DistributedSamples& samples);

}  // namespace treeten::detail
