#pragma once

#include "treeten/hjb/check.hpp"
#include "treeten/support/drawing.hpp"

#include "../check/trajectories.hpp"

// Each figure is the text of an SVG element.
namespace treeten::hjb {

/// Paths from one state, with and without control and under the same noise.
struct Story {
  Trajectories controlled;
  Trajectories idle;
};

/// The median of a state, an action or the cost so far over time, within the central 80 % of paths.
std::string state_figure(const Problem& problem, const Story& story, Index state);
std::string action_figure(const Solution& solution, const Story& story, Index action);
std::string cost_figure(const Problem& problem, const Story& story);
/// The share of paths that have met the stop or exercised.
std::string exit_figure(const Problem& problem, const Story& story);

/// One path of a field: over time if its lattice has one axis, and else at the start and the end.
std::vector<std::string> field_figures(const Problem& problem, const Story& story);

/// The states in order of how much v and the policy change with them at time 0.
std::vector<Index> states_by_influence(const Solution& solution, const Matrix& states,
                                       RandomStream random);

/// v and these actions at time 0 over one or two states, the others as in `anchor`.
std::vector<std::string> map_figures(const Solution& solution, const std::vector<Index>& states,
                                     const std::vector<Index>& actions, const Matrix& anchor);

/// Where the policy exercises: over time and one state, or over two states at a few times.
std::vector<std::string> exercise_figures(const Solution& solution,
                                          const std::vector<Index>& states, const Matrix& anchor);
/// The value at time 0 against the simulated cost of the policy.
std::string value_figure(const Solution& solution, std::uint64_t seed);
std::string error_figure(const Solution& solution, const Check& check);

/// So that the search's jitter does not fill the plot of an action that is constant.
inline double least_action_range(const Solution& solution, Index action) {
  const double width = solution.problem().action_box[action].width();
  return std::isfinite(width) ? solution.stages().front().contents().task->spans[action].width() / 5
                              : 0;
}

/// "cost" or "reward".
inline std::string outcome_of(const Problem& problem) {
  return problem.maximize ? "reward" : "cost";
}

}  // namespace treeten::hjb
