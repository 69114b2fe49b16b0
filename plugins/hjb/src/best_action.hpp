#pragma once

#include "treeten/hjb/solution.hpp"

namespace treeten::hjb {

/// Minimises q over the variables that follow the states, each on the domain of its polynomial
/// basis. One action is minimised globally. Several are minimised globally one at a time, round
/// after round, from several starts.
Decision best_actions(const TreeFunction& q, const MatrixView& states);

}  // namespace treeten::hjb
