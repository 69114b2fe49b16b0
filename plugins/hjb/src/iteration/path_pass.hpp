#pragma once

#include "../common/heartbeat.hpp"
#include "effort.hpp"

namespace treeten::hjb {

using PathProgress = std::function<void(double share, std::string_view work)>;

/// A pass for a problem with little or no noise. It optimises whole paths from the box, at all
/// times, and fits each step's value to them, so that no fit's error passes on to the next.
///
/// `guide`, which may be null, is the best solution so far. `report` gets the share done.
std::vector<Stage> path_pass(const std::shared_ptr<const Task>& task, const Effort& effort,
                             const Solution* guide, const RandomStream& random,
                             const PathProgress& report);

/// Whether the noise costs little on a few optimised paths, which are integrated as this stage is.
bool has_little_noise(const Stage& first, std::uint64_t seed);

}  // namespace treeten::hjb
