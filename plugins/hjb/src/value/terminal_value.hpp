#pragma once

#include "treeten/hjb/value_function.hpp"

namespace treeten::hjb {

/// The model's terminal cost, in the solver's sense. Without a horizon it is zero.
ValuePointer terminal_value(std::shared_ptr<const Problem> problem);

/// The same, but the stop cost where paths have ended, and an error where it is not finite.
Vector terminal_costs(const Problem& problem, const MatrixView& states);

}  // namespace treeten::hjb
