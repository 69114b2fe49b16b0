#pragma once

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// The bounds in a step that begins at some states; a row per state.
struct ActionBounds {
  ActionBounds(const Problem& problem, double time, const MatrixView& states);

  Matrix lows;
  Matrix highs;
};

/// The allowed actions that are nearest to these. A row is NaN where none is allowed.
Matrix nearest_allowed(const Problem& problem, const ActionBounds& bounds, Matrix actions);
Matrix nearest_allowed(const Problem& problem, double time, const MatrixView& states,
                       Matrix actions);

/// Those nearest to zero.
Matrix idle_actions(const Problem& problem, double time, const MatrixView& states);

}  // namespace treeten::hjb
