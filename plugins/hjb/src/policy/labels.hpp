#pragma once

#include "backup.hpp"

namespace treeten::hjb {

/// Unbiased estimates of the expected backup, from random pairs of paths.
///
/// A control variate: a pair from one fixed point may meet the same noise, scaled down until its
/// backup is quadratic in it. The control variate's mean is then known, and its martingale term is
/// subtracted. That cancels the noise's quadratic terms as far as they are the same everywhere, or
/// differ by a factor. A rough step has no such terms, so it takes stratified pairs, or all
/// outcomes of its shocks if they are few.
class Labeller {
 public:
  /// Measures the noise at some states and actions, with a weight each, and plans as many pairs
  /// within `pairs` as bring it down to `wanted_noise`.
  Labeller(Backup backup, const MatrixView& states, const MatrixView& actions,
           const Vector& weights, double wanted_noise, std::pair<Index, Index> pairs,
           const RandomStream& random);

  Index pairs() const { return pairs_; }
  /// The weighted standard deviation that is left in a label.
  double noise() const { return noise_; }
  /// The standard error that all labels share, through the control variate's mean.
  double shared_error() const { return shared_error_; }

  /// Infinite where a path is undefined.
  Vector operator()(const MatrixView& states, const MatrixView& actions,
                    const RandomStream& random) const;

 private:
  /// Per row, the backup of a pair and, if asked for, the martingale term of its control variate.
  Matrix pair_means(const MatrixView& states, const MatrixView& actions, bool with_variate,
                    const RandomStream& random) const;
  void plan_strata(const MatrixView& states, const MatrixView& actions, const Vector& weights,
                   double wanted_noise, Index most_pairs, const RandomStream& random);
  /// What one fixed pair adds to each backup. It follows the next value's curvature, and knows
  /// nothing of a label's own noise.
  Vector lifts(const MatrixView& states, const MatrixView& actions) const;
  Vector variate_values(Matrix normals) const;
  Vector variate_changes(Matrix normals) const;
  /// With its standard error.
  std::pair<double, double> mean_variate_change(const RandomStream& random) const;

  Backup backup_;
  Backup variate_backup_;
  Matrix variate_state_;
  Matrix variate_action_;
  /// The control variate's backup where all normals are zero.
  double calm_variate_ = 0;
  double variate_mean_ = 0;
  double variate_weight_ = 0;
  /// The fixed pair of the lifts. Empty unless that weight is per unit of lift.
  Matrix probe_;
  Index pairs_ = 0;
  double noise_ = 0;
  double shared_error_ = 0;
};

}  // namespace treeten::hjb
