#pragma once

#include "treeten/hjb/value_function.hpp"

namespace treeten::hjb {

/// The mean of a value over one move of the chains that have transitions. A move past the stop at
/// this time pays the stop cost.
ValuePointer after_chains(std::shared_ptr<const Problem> problem, double time, ValuePointer value);

}  // namespace treeten::hjb
