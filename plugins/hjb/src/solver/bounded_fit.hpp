#pragma once

#include "../value/network_value.hpp"
#include "effort.hpp"

namespace treeten::hjb {

/// Fits one bounded network. The last rows of the samples are held out.
class BoundedFit {
 public:
  /// Polynomials suit the states of a smooth value. Splines keep a kink from ringing elsewhere, and
  /// the first variable, along which the value changes most, gets more of them.
  enum class Bases { polynomials, splines };

  /// The variables are squashed to suit `usual_rows`. `start` may be null.
  BoundedFit(const Task& task, const Effort& effort, const Samples& samples,
             const std::vector<Index>& usual_rows, const Tree& tree, Bases bases,
             const std::optional<BoundedNetwork>& start, RandomStream random);

  /// Least squares, until the weighted sum of squared errors is down to `enough`.
  BoundedNetwork match(double enough);
  /// A network that is below the targets that lie below `gap`, at least as high as its upper end
  /// where they lie above it, and matches the others.
  BoundedNetwork separate(Interval gap);

  Index sweeps() const { return sweeps_; }

 private:
  void improve(const Vector& targets, const Vector& weights);

  const Samples& samples_;
  Vector centres_;
  Vector widths_;
  Matrix points_;
  RegressionOptions options_;
  bool is_warm_ = false;
  std::optional<TreeFunction> function_;
  Index sweeps_ = 0;
};

}  // namespace treeten::hjb
