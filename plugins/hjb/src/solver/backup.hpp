#pragma once

#include <functional>

#include "../integrator.hpp"

namespace treeten::hjb {

using ValueFunction = std::function<Vector(const MatrixView& states)>;

/// How labels are averaged.
struct NoisePlan {
  Index pairs = 1;
  /// The weight of the control variate; with 0 it is not simulated.
  double twin_weight = 0;
  /// The relative standard deviation that is left in a label.
  double noise = 0;
};

/// The Bellman backup of one step: the running cost plus the next step's value. Points hold a
/// state and an action per row.
class Backup {
 public:
  Backup(const Integrator& integrator, Interval times, ValueFunction next_value)
      : integrator_(integrator), times_(times), next_value_(std::move(next_value)) {}

  /// The backup along the path that meets no noise. If given, `also` is evaluated where that
  /// path ends, into `at_next_states`.
  Vector without_noise(const MatrixView& points, const ValueFunction& also = {},
                       Vector* at_next_states = nullptr) const;

  /// Estimates of the expected backup from antithetic pairs, which cancel the noise's odd terms.
  /// A twin pair from the points' mean meets the same noise; its luck is subtracted, which cancels
  /// the quadratic terms as far as they are the same everywhere.
  Vector labels(const MatrixView& points, const NoisePlan& plan, const RandomStream& random) const;

  /// Measures the noise of the labels relative to `scales`, and plans for `wanted_noise` or less.
  NoisePlan plan(const MatrixView& points, const VectorView& scales, double wanted_noise,
                 Index least_pairs, Index most_pairs, const RandomStream& random) const;

 private:
  /// Per point, the backup of one pair of paths and, if asked for, that of its twin pair.
  Matrix pair_means(const MatrixView& points, bool with_twin, const RandomStream& random) const;
  Paths paths_from(const MatrixView& points, double noise_sign) const;

  const Integrator& integrator_;
  Interval times_;
  ValueFunction next_value_;
};

}  // namespace treeten::hjb
