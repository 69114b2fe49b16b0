#pragma once

#include "treeten/detail/distributed_samples.hpp"

#include "../common/shards.hpp"
#include "../value/network_value.hpp"
#include "effort.hpp"

namespace treeten::hjb {

struct ShardSamples {
  Shards points;
  Vector values;
  Vector weights;
};

/// Fits one bounded network. The last rows of the samples are held out.
class BoundedFit {
 public:
  /// Polynomials suit the states of a smooth value. Splines keep a kink from ringing elsewhere, and
  /// the first variable, along which the value changes most, gets more of them.
  enum class Bases { polynomials, splines };

  /// The variables are squashed to suit `usual_rows`. `start` may be null.
  BoundedFit(const Task& task, const Effort& effort, const ShardSamples& samples,
             const std::vector<Index>& usual_rows, const Tree& tree, Bases bases,
             const std::optional<BoundedNetwork>& start, RandomStream random);

  /// Least squares, until the weighted sum of squared errors is down to `enough`.
  BoundedNetwork match(double enough);
  /// Enough to bring a start up to targets that have changed a little.
  BoundedNetwork sweep_once();

  Index sweeps() const { return sweeps_; }

 private:
  /// Squashes the points, and returns the interval that holds nearly all of each variable.
  Box distribute_points(const std::vector<Index>& usual_rows);

  const ShardSamples& samples_;
  Vector centres_;
  Vector widths_;
  treeten::detail::DistributedRows training_;
  treeten::detail::DistributedRows held_out_;
  RegressionOptions options_;
  bool is_warm_ = false;
  std::optional<TreeFunction> function_;
  Index sweeps_ = 0;
};

}  // namespace treeten::hjb
