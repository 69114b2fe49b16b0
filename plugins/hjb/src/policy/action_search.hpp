#pragma once

#include "treeten/hjb/solution.hpp"

#include "backup.hpp"

namespace treeten::hjb {

/// Finds the action that makes a backup least. The best of a coarse scan starts a
/// projected quasi-Newton descent (L-BFGS), whose cost is linear in the number of actions.
/// Finite sets, whole numbers and constraints have searches of their own.
struct ActionSearch {
  /// The points of the scan, besides the idle action.
  Index scan = 0;
  Noise noise;
  /// Per action, the backup's typical second derivative.
  Vector curvatures;

  /// On all threads. The value is infinite where no action has a defined backup, and the action is
  /// NaN where none is allowed.
  Decision operator()(const Backup& backup, const MatrixView& states) const;
};

/// Curvatures for a search, measured around some decisions. Where the backup is straighter, they
/// are those with which a first step crosses the span.
Vector measure_curvatures(const Backup& backup, const Noise& noise, const MatrixView& states,
                          const MatrixView& actions);

}  // namespace treeten::hjb
