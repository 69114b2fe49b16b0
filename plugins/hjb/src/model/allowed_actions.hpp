#pragma once

#include <vector>

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// Whether the states narrow the problem's own bounds on the actions.
inline bool has_moving_limits(const Problem& problem) {
  return problem.model->has_action_limits() || problem.model->constraint_count() > 0;
}

/// The bounds in a step that begins at some states; a row per state. They hold the exercise at 0.
struct ActionBounds {
  ActionBounds(const Problem& problem, double given_time, const MatrixView& given_states);

  ActionBounds picked(const std::vector<Index>& rows) const;

  Matrix lows;
  Matrix highs;
  /// For the constraints. Without any, the states have no columns.
  double time;
  Matrix states;
};

/// The constraints and the finite bounds around one row's actions: normals * change <= slacks.
struct LinearLimits {
  Matrix normals;
  Vector slacks;
};
std::vector<LinearLimits> linear_limits(const Problem& problem, const ActionBounds& bounds,
                                        const Matrix& actions);

inline constexpr double constraint_rounding = 1e-10;

/// Whether each row keeps the bounds and, up to rounding, the constraints.
Eigen::ArrayX<bool> are_within(const Problem& problem, const ActionBounds& bounds,
                               const Matrix& actions, double rounding = constraint_rounding);

/// The allowed actions that are nearest to these. A row is NaN where none is found.
Matrix nearest_allowed(const Problem& problem, const ActionBounds& bounds, Matrix actions);
Matrix nearest_allowed(const Problem& problem, double time, const MatrixView& states,
                       Matrix actions);

/// Those nearest to zero.
Matrix idle_actions(const Problem& problem, double time, const MatrixView& states);

}  // namespace treeten::hjb
