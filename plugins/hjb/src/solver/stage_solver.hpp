#pragma once

#include "settings.hpp"

namespace treeten::hjb {

/// Fits Q, and v if it is wanted, for one step. `next` is the stage after it, or null at the last
/// step. The result depends on the arguments alone, which is what lets a solve be resumed.
Stage solve_stage(const Problem& problem, const SolverOptions& options, const Settings& settings,
                  Index step, const Stage* next);

}  // namespace treeten::hjb
