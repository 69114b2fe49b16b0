#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include <fmt/format.h>

#include "treeten/progress.hpp"
#include "treeten/stop_reason.hpp"
#include "treeten/tree_function.hpp"

// Regression by alternating least squares (ALS). It minimises
//
//     sum of w(i) (f(x(i)) - y(i))^2 / sum of w(i)   +   penalty * |f|^2
//
// one core at a time, along a depth-first tour of the tree.
namespace treeten {

struct Samples {
  Matrix points;
  Vector values;
  /// Empty for equal weights.
  Vector weights;
};

enum class PenaltyNorm {
  /// Measures f less the mean target, in bases made orthonormal on the data. Each variable that a
  /// term involves, and each degree past the first, makes the term dearer by a factor.
  damped,
  /// The mixed Sobolev norm H1 x ... x H1, with each variable's domain mapped to [-1, 1].
  sobolev,
};

enum class LocalSolver {
  /// Direct for small cores, iterative for the others.
  automatic,
  /// Dense normal equations.
  direct,
  /// Preconditioned conjugate gradients that never form a matrix.
  iterative,
};

struct RegressionOptions {
  Index max_rank = 16;
  /// Lets each bond grow along the residual and shed what the data does not support. Otherwise the
  /// ranks are those of the start, or max_rank without one.
  bool adapt_ranks = true;
  Index max_sweeps = 100;
  /// Stop once the validation error, relative to the targets' root mean square, is this small.
  double tolerance = 1e-13;
  /// Stop after this many pairs of sweeps in a row have lowered the validation error by less than
  /// the share min_gain. With 0, every sweep runs and the last is returned.
  Index patience = 2;
  double min_gain = 0.01;

  PenaltyNorm norm = PenaltyNorm::damped;
  /// Without a value, the penalty term is held at penalty_scale * squared error * parameters /
  /// samples, so it fades as the fit improves, and the scale moves by decades to suit the
  /// validation data.
  std::optional<double> penalty;
  double penalty_scale = 0.3;

  LocalSolver local_solver = LocalSolver::automatic;
  /// The share of the samples that is held out where no validation set is given.
  double validation_share = 0.15;
  std::uint64_t seed = default_seed;
  ProgressCallback progress;
};

/// Errors are weighted root mean squares, relative to that of the targets.
struct RegressionSummary {
  StopReason reason = StopReason::limit_reached;
  Index sweeps = 0;
  double start_error = 0;
  double validation_error = 0;
  double penalty = 0;
  double penalty_scale = 0;
  /// How many messages were computed, per sample.
  Index message_updates = 0;
};

struct Regression {
  TreeFunction function;
  RegressionSummary summary;
};

/// Fits from scratch, holding out a share of the samples.
Regression regress(const FunctionSpace& space, const Samples& samples,
                   const RegressionOptions& options = {});
Regression regress(const FunctionSpace& space, const MatrixView& points, const VectorView& values,
                   const RegressionOptions& options = {});

/// Improves on a start. With no validation samples, the training samples stand in for them.
Regression refine(const TreeFunction& start, const Samples& training, const Samples& validation,
                  const RegressionOptions& options = {});

/// The weighted root mean square of f's errors, relative to that of the targets unless they are
/// all zero.
double relative_error(const TreeFunction& f, const Samples& samples);

std::string to_string(const RegressionSummary& summary);

}  // namespace treeten

template <>
struct fmt::formatter<treeten::RegressionSummary> : formatter<std::string> {
  auto format(const treeten::RegressionSummary& summary, format_context& context) const {
    return formatter<std::string>::format(treeten::to_string(summary), context);
  }
};
