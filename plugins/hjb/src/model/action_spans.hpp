#pragma once

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// Per action, the part of its bounds that is worth scanning: around the idle action, as far as
/// moves a state across its box in one step, and past the action that is best for a last step. The
/// search itself may go beyond.
Box action_spans(const Problem& problem);

}  // namespace treeten::hjb
