#pragma once

#include "treeten/detail/svg_plot.hpp"
#include "treeten/hjb/check.hpp"

#include "../trajectories.hpp"

namespace treeten::hjb {

using treeten::detail::Plot;

/// Histograms of the distance to the origin at the horizon, under the same noise.
Plot distance_figure(const Trajectories& controlled, const Trajectories& idle);

/// The last step's Q along one action, the others at their best, beside Monte Carlo. The states
/// are halfway from the box's centre to two opposite corners: the paper's y+ and y-.
Plot q_figure(const Solution& solution, Index action, const RandomStream& random);

/// The value at time 0 against the simulated cost of the policy.
Plot value_figure(const Solution& solution, std::uint64_t seed);

/// A few paths of one state or, without one, of the distance to the origin.
Plot path_figure(const Problem& problem, const Trajectories& controlled, const Trajectories& idle,
                 std::optional<Index> state);
Plot action_figure(const Problem& problem, const Trajectories& controlled, Index action);

Plot error_figure(const Solution& solution, const Check& check);

}  // namespace treeten::hjb
