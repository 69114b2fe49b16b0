#pragma once

#include "../paths/labels.hpp"
#include "../policy/lookahead.hpp"
#include "calibration.hpp"
#include "value_regression.hpp"

namespace treeten::hjb {

/// A lure is a state where a fit is too low, and so draws the search of the step before.
struct LureFinder {
  const Task& task;
  const Pilot& pilot;
  /// What made the step's labels and weights.
  const Lookahead& lookahead;
  const Labeller& labeller;
  const Yardstick& yardstick;

  /// Not if the fit is as good as wanted, or if the noise moves a path's value by more than the
  /// fit's error, since no search can then aim at it.
  bool may_find_any(const ValueFit& fit, const RandomStream& random) const;
  /// Puts the worst lures of a fit in the places of training samples from paths. This step's model
  /// and cloud stand in for those of the step before.
  void amend(ValueSamples& samples, const Slabs& cloud, const ValuePointer& fitted,
             const RandomStream& random) const;
};

}  // namespace treeten::hjb
