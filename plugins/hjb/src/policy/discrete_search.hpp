#pragma once

#include "treeten/hjb/solution.hpp"

#include "../model/allowed_actions.hpp"
#include "backup.hpp"

namespace treeten::hjb {

/// The best of the problem's finite sets of actions, on the calling thread. Where there are too
/// many combinations to try, groups of actions take turns until none gains, from the idle, the
/// highest and the lowest actions. Ties go to the idle action.
Decision discrete_search(const Backup& backup, const Noise& noise, const ActionBounds& bounds,
                         const MatrixView& states);

/// Moves the whole actions of allowed decisions in strides that shrink to one, and then trades one
/// against another, until no move gains. Under constraints, the other actions make room. Returns
/// the rows that changed.
std::vector<Index> improve_whole_actions(const Backup& backup, const Noise& noise,
                                         const ActionBounds& bounds, const MatrixView& states,
                                         Decision& best);

}  // namespace treeten::hjb
