#pragma once

#include <functional>

#include "treeten/hjb/solution.hpp"

#include "../model/allowed_actions.hpp"
#include "backup.hpp"
#include "descent.hpp"

namespace treeten::hjb {

/// The function to minimise, at actions for some of the rows.
using SlopesAt = std::function<Slopes(const std::vector<Index>& rows, const Matrix& actions)>;

/// Improves allowed actions by sequential quadratic programming with BFGS updates. Every trial is
/// allowed too, since a model may be undefined elsewhere.
void descend_within_constraints(const Problem& problem, const ActionBounds& bounds,
                                const DescentFrame& frame, Index most_rounds,
                                const SlopesAt& slopes_at, Decision& best);

}  // namespace treeten::hjb
