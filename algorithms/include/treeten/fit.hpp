#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include <fmt/format.h>

#include "treeten/progress.hpp"
#include "treeten/stop_reason.hpp"
#include "treeten/tree_function.hpp"

// Regression on a table as it comes. Where `regress` works in a space that the caller has built,
// `fit` also chooses the space: the tree, and an interval and a degree for each variable.
namespace treeten {

/// What is not given is chosen on validation data.
struct FitOptions {
  /// One per column; x1, x2, ... if empty.
  Names names;
  /// "learn", or what Tree::from_shape reads.
  std::string tree = "learn";
  /// A bound on every bond. Below it, each bond gets the rank that the data supports.
  std::optional<Index> max_rank;
  /// The degree of every variable that takes more distinct values than this.
  std::optional<Index> degree;
  /// How the function goes on outside the range of the data.
  std::optional<Tails> tails;
  /// A bound on all ALS sweeps together.
  std::optional<Index> max_sweeps;
  /// The most fits, each with other rows held out, whose mean is returned. A mean predicts noisy
  /// targets better, and has higher ranks.
  std::optional<Index> max_averaged;
  /// Stop once the validation error is this share of the targets' standard deviation.
  double tolerance = 3e-9;
  std::uint64_t seed = default_seed;
  ProgressCallback progress;
  /// The columns that hold places in a list of labels, which have no order.
  Categories categories = {};
};

struct FitSummary {
  StopReason reason = StopReason::limit_reached;
  /// The root mean square error of single fits on the rows held out from them, in the targets'
  /// units, together with what making one network of them has changed.
  double validation_rmse = 0;
  /// The same, relative to the targets' root mean square.
  double validation_error = 0;
  Index sweeps = 0;
  /// How many fits the function is the mean of.
  Index averaged = 1;
};

struct Fit {
  TreeFunction function;
  FitSummary summary;
};

/// `points` has a row per value. Every row bears on the result, and equal rows are held out
/// together.
Fit fit(const MatrixView& points, const VectorView& values, const FitOptions& options = {});

struct SizeAndError {
  Index parameters = 0;
  double validation_error = 0;
};

struct TreeComparison {
  /// A single fit, without the rows that were held out.
  Fit fit;
  double seconds = 0;
  /// What the fit achieves when it is cut to lower ranks and refitted, by ascending size. The last
  /// entry is the fit itself.
  std::vector<SizeAndError> curve;
};

/// Fits each tree, written as for FitOptions::tree, on the same rows and scores it on the same
/// others. The options' own tree and max_averaged are not read.
std::vector<TreeComparison> compare(const MatrixView& points, const VectorView& values,
                                    const std::vector<std::string>& trees,
                                    const FitOptions& options = {});

std::string to_string(const FitSummary& summary);

}  // namespace treeten

template <>
struct fmt::formatter<treeten::FitSummary> : formatter<std::string> {
  auto format(const treeten::FitSummary& summary, format_context& context) const {
    return formatter<std::string>::format(treeten::to_string(summary), context);
  }
};
