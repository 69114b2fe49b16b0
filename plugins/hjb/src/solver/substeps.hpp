#pragma once

#include "treeten/hjb/problem.hpp"
#include "treeten/random.hpp"

namespace treeten::hjb {

inline constexpr Index max_substeps = 8192;

/// The fewest substeps, from `least` up, whose paths from these states and actions agree within the
/// tolerance with paths of twice as many substeps under the same noise.
Index choose_substeps(const Problem& problem, Index step, const Matrix& states,
                      const Matrix& actions, double tolerance, Index least,
                      const RandomStream& random);

}  // namespace treeten::hjb
