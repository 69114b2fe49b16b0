#pragma once

#include <memory>

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

// The choice to end a path is the last action of a validated problem. Searches hold it at 0, and so
// find the value of going on.

/// The model with that action, if it has an exercise.
std::shared_ptr<const Model> with_exercise_action(std::shared_ptr<const Model> model);

/// The actions without it, as a transition or jumps take them.
inline MatrixView held_actions(const Problem& problem, const MatrixView& actions) {
  return actions.leftCols(actions.cols() - (problem.model->has_exercise() ? 1 : 0));
}

inline bool has_only_exercise(const Problem& problem) {
  return problem.model->has_exercise() && problem.action_box.size() == 1;
}

/// The rows whose path is ended by choice.
std::vector<Index> exercising_rows(const Problem& problem, const MatrixView& actions);

/// In the solver's sense.
Vector exercise_costs(const Problem& problem, double time, const MatrixView& states);

inline std::vector<Index> searched_whole_actions(const Problem& problem) {
  return {problem.whole_actions.begin(),
          problem.whole_actions.end() - (problem.model->has_exercise() ? 1 : 0)};
}

}  // namespace treeten::hjb
