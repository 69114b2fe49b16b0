#pragma once

#include <string>

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// What the model leaves undefined at the first of these rows where it does, in words; else empty.
/// `normals` are those of the shocks, and may have no columns.
std::string model_fault(const Problem& problem, double time, const MatrixView& states,
                        const MatrixView& actions, const MatrixView& normals);

}  // namespace treeten::hjb
