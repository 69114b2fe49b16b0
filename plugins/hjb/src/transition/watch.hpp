#pragma once

#include "../model/domain.hpp"
#include "paths.hpp"

namespace treeten::hjb {

/// Looks for the exits of a batch of paths, stretch by stretch. Between a stretch's two ends a path
/// is a Brownian bridge, which may have touched the boundary unseen. Nothing is drawn for that: the
/// path's weight falls by the chance of it. So a backup stays continuous in the state and the
/// action.
class Watch {
 public:
  /// It keeps `paths` up to date, except for the flow and the noise. `fates` may be null.
  Watch(const Problem& problem, double time, const MatrixView& actions, Paths& paths, Fates* fates);

  /// The noise of this stretch, as the model gave it.
  void note_noise_step(double time, const Matrix& states) {
    noise_step_time_ = time;
    is_noisy_ = states;
  }
  /// Replaces states that are past the stop, where a model need not be defined, by the stretch's
  /// first. Returns whether there were any.
  bool pull_in(double time, Matrix& states) const;
  /// Begins the next stretch where the paths are now, as after jumps.
  void restart(double time);

  /// Ends a stretch that has run up these costs.
  void close(Interval times, const Vector& running_costs);

 private:
  struct Approach;

  /// Moves a path that has passed through the stop and out again back into it. Returns the share of
  /// its way that each path keeps.
  Eigen::ArrayXd stop_at_thin_walls(Interval times, Vector& levels);
  Approach approach_in(Interval times, const Vector& levels);
  void pay_exits(Interval times, const Approach& approach, const Eigen::ArrayXd& ways,
                 const Eigen::ArrayXd& paid);
  Eigen::ArrayXd certain(const Eigen::ArrayXd& chances);

  const Problem& problem_;
  double first_time_;
  const MatrixView& actions_;
  Paths& paths_;
  Fates* fates_;
  /// The states, the stop's levels and perhaps its gradients at the stretch's start.
  Matrix before_;
  Vector levels_;
  Matrix slopes_;
  /// Empty in a stretch without noise.
  Matrix is_noisy_;
  double noise_step_time_ = 0;
};

}  // namespace treeten::hjb
