#pragma once

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// How strongly each pair of states is tied together by the drift and by the costs: a symmetric
/// matrix of finite differences at random points. The problem must be validated.
Matrix state_coupling(const Problem& problem);

/// Per state, how strongly its drift or diffusion answers to an action, in widths of the box.
Vector response_to(const Problem& problem, Index action);

}  // namespace treeten::hjb
