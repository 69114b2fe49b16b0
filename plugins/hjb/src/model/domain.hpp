#pragma once

#include <algorithm>

#include "treeten/hjb/problem.hpp"
#include "treeten/random.hpp"

// Where paths can be: between their walls, on their rings, and short of the stop.
namespace treeten::hjb {

inline bool has_ends(const Problem& problem, Ends kind) {
  return std::ranges::find(problem.boundaries, kind) != problem.boundaries.end();
}

/// Wraps the periodic states into their intervals, and puts those past a wall on it.
void fold(const Problem& problem, MatrixSlot states);
Matrix folded(const Problem& problem, Matrix states);
/// Applies the walls alone. They hold back a flow, and mirror a noise step, which is exact
/// for either without the other.
void hold_at_walls(const Problem& problem, MatrixSlot states);
void mirror_at_walls(const Problem& problem, MatrixSlot states);
/// Takes whole periods out of differences of states.
void shorten(const Problem& problem, MatrixSlot differences);

/// Of states that need not be folded. Negative where paths go on.
Vector stop_levels(const Problem& problem, double time, const MatrixView& states);
Matrix stop_gradients(const Problem& problem, double time, const MatrixView& states);
/// In the solver's sense.
Vector stop_costs(const Problem& problem, double time, const MatrixView& states);

/// Makes drawn states possible ones. It gives the discrete states their values, and replaces each
/// state at which paths have ended by one at which they go on, on its way to another such state. In
/// many dimensions these may be too small a part of the box to hit by chance. If none is found, the
/// states stay as they are.
Matrix kept_live(const Problem& problem, double time, Matrix states, RandomStream random);

}  // namespace treeten::hjb
