#pragma once

#include <string_view>
#include <vector>

#include "penalty_frame.hpp"

// What `fit` shares with `regress`.
namespace treeten::detail {

/// Networks are compared by their error times their size to this power.
inline constexpr double size_preference = 0.03;

void require_samples(const Tree& tree, const DistributedSamples& samples, std::string_view what);

/// `refine` with a damping of the caller's, for arguments that are known to be sound.
Regression refine_damped(const TreeFunction& start, const DistributedSamples& training,
                         const DistributedSamples& validation, const RegressionOptions& options,
                         const Damping& damping);

}  // namespace treeten::detail
