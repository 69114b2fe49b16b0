#pragma once

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// Probes the model of a validated problem in its box. Refuses one that changes with time though
/// there is no horizon, that stops everywhere, or that allows no action somewhere.
void refuse_contradictions(const Problem& problem);

}  // namespace treeten::hjb
