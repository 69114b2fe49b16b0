#pragma once

#include <vector>

#include "treeten/hjb/problem.hpp"

#include "../common/ranges.hpp"

namespace treeten::hjb {

/// The runs of states whose order matters to neither the dynamics nor the costs, as far as random
/// probes show. In discrete time, the shocks may have to be exchanged with them.
std::vector<Range> exchangeable_states(const Problem& problem, const Box& spans);

}  // namespace treeten::hjb
