#include "treeten/hjb/problem.hpp"

#include <algorithm>
#include <cmath>

#include "names.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

template <typename Item>
void expand(std::vector<Item>& items, std::string_view key, std::string_view what,
            const Names& components) {
  require(items.size() == 1 || items.size() == components.size(),
          "{} has {} {}; it needs 1, or {}: one per component", key, items.size(), what,
          components.size());
  items.resize(components.size(), Item(items.front()));
}

void validate_times(Problem& problem) {
  require(problem.horizon > 0, "horizon is {}; it must be positive, or inf for none",
          problem.horizon);
  if (problem.has_horizon()) {
    require(problem.step == 0, "step goes with horizon = inf; with a finite horizon, give steps");
    require(problem.steps >= 1 && problem.steps <= Problem::max_steps,
            "steps is {}; it must be from 1 to {}", problem.steps, Problem::max_steps);
  } else {
    require(std::isfinite(problem.step) && problem.step > 0,
            "step is {}; with horizon = inf it must be positive and finite", problem.step);
    problem.steps = 1;
  }
  require(std::isfinite(problem.discount) && problem.discount >= 0,
          "discount is {}; it must be 0 or more, and finite", problem.discount);
}

void validate_states(Problem& problem, const Names& states) {
  expand(problem.state_box, "state_box", "intervals", states);
  for (const Interval& interval : problem.state_box) {
    require(std::isfinite(interval.width()) && interval.width() > 0,
            "state_box has the empty or unbounded interval [{}, {}]; give finite ends, the low one "
            "first",
            interval.low, interval.high);
  }
  require(problem.boundaries.empty() || problem.boundaries.size() == states.size(),
          "boundaries has {} entries, but there are {} states", problem.boundaries.size(),
          states.size());
}

void validate_starts(Problem& problem, const Names& states) {
  const Matrix& rows = problem.start_states;
  require(rows.rows() == 0 || problem.start_box.empty(), "starts are rows or a box, and not both");
  require(rows.rows() == 0 || (rows.cols() == std::ssize(states) && rows.allFinite()),
          "starts must have a finite number for each of the {} states in every row", states.size());
  if (!problem.start_box.empty()) expand(problem.start_box, "starts", "intervals", states);
  for (Index i = 0; i < std::ssize(states) && problem.has_starts(); ++i) {
    const auto [low, high] = rows.rows() > 0
                                 ? Interval{rows.col(i).minCoeff(), rows.col(i).maxCoeff()}
                                 : problem.start_box[i];
    require(low <= high && low >= problem.state_box[i].low && high <= problem.state_box[i].high,
            "starts has '{}' from {} to {}, which must lie within state_box", states[i], low, high);
  }
}

/// Sorts each set, and returns the box that just holds them.
Box hull_of(std::vector<std::vector<double>>& sets, const Names& actions) {
  expand(sets, "action_values", "sets", actions);
  Box hull;
  for (std::vector<double>& values : sets) {
    const std::string& name = actions[hull.size()];
    require(!values.empty(), "action_values leaves '{}' an empty set; give it a value", name);
    require(std::ranges::all_of(values, [](double value) { return std::isfinite(value); }),
            "action_values has NaN or infinity for '{}'", name);
    std::ranges::sort(values);
    values.erase(std::unique(values.begin(), values.end()), values.end());
    hull.push_back({values.front(), values.back()});
  }
  return hull;
}

void validate_actions(Problem& problem, const Names& actions) {
  if (!problem.action_values.empty()) {
    const Box hull = hull_of(problem.action_values, actions);
    require(problem.action_box.empty() || problem.action_box == hull,
            "action_values takes the place of action_box; remove one");
    problem.action_box = hull;
    return;
  }
  if (problem.action_box.empty()) problem.action_box = {{-HUGE_VAL, HUGE_VAL}};
  expand(problem.action_box, "action_box", "intervals", actions);
  for (const Interval& interval : problem.action_box) {
    require(interval.width() > 0,
            "action_box has the empty interval [{}, {}]; give the low end first", interval.low,
            interval.high);
  }
}

}  // namespace

Problem validated(Problem problem) {
  require(problem.model != nullptr, "the problem has no model");
  validate_times(problem);
  require(problem.beta > 0, "beta is {}; it must be positive, or inf for no noise", problem.beta);
  const Index motions = problem.model->brownian_motions();
  require(motions >= 0 && motions <= Problem::max_states,
          "the noise has {} Brownian motions; the limit is {}", motions, Problem::max_states);
  require(motions == 0 || !problem.model->has_diffusion(),
          "noise takes the place of diffusion; remove one");
  const Names states = problem.model->states();
  const Names actions = problem.model->actions();
  require(!states.empty() && !actions.empty(), "the model needs at least one state and one action");
  require(std::ssize(states) <= Problem::max_states, "{} states are past the limit of {}",
          states.size(), Problem::max_states);
  require_distinct(variable_names(*problem.model));
  validate_states(problem, states);
  validate_starts(problem, states);
  validate_actions(problem, actions);
  return problem;
}

}  // namespace treeten::hjb
