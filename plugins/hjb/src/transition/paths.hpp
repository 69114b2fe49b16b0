#pragma once

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// What jumps did to some paths, a row each. Without jumps, there are no columns.
struct JumpRecord {
  /// Per kind, the jumps that were expected along the path, less those that came. Its mean is zero.
  Matrix compensations;
  /// The same for all kinds together, with each jump counted by its change of a guide.
  Vector guided_compensation;
  /// Each jump's time since the step began, and its kind. Later times are infinite.
  Matrix times;
  Matrix kinds;
  /// If a jump was added: its rate, the states, and what a cost counted, just before it.
  Vector added_rates;
  Matrix added_states;
  Vector added_weights;
};

/// Paths under constant actions, one per row.
struct Paths {
  /// Folded. A path that has surely ended stays where it did.
  Matrix states;
  /// The running and the stop cost so far, discounted to the step's start and in the solver's
  /// sense.
  Vector costs;
  /// The chance that the path has not ended.
  Vector survivals;
  JumpRecord jumps = {};
};

/// Lets each path end for certain or not at all, as it would in life.
struct Fates {
  /// Uniform between 0 and 1.
  Vector draws;
  /// Set for the paths that end.
  Vector end_times;
};

/// Ends the paths that are past the stop at an instant, as after a leap, and returns the stop's
/// levels if there is one. `fates` may be null.
Vector end_at_stop(const Problem& problem, double time, double discount, Paths& paths,
                   Fates* fates);

}  // namespace treeten::hjb
