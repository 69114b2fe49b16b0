#include "treeten/hjb/problem.hpp"

#include <cmath>

#include "names.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

void expand(Box& box, std::string_view key, const Names& components) {
  require(box.size() == 1 || box.size() == components.size(),
          "{} has {} intervals; it needs 1, or {}: one per component", key, box.size(),
          components.size());
  for (const Interval& interval : box) {
    require(std::isfinite(interval.width()) && interval.width() > 0,
            "{} has the empty or unbounded interval [{}, {}]; give finite ends, the low one first",
            key, interval.low, interval.high);
  }
  box.resize(components.size(), Interval(box.front()));
}

}  // namespace

Problem validated(Problem problem) {
  require(problem.model != nullptr, "the problem has no model");
  require(std::isfinite(problem.horizon) && problem.horizon > 0,
          "horizon is {}; it must be positive and finite", problem.horizon);
  require(problem.steps >= 1 && problem.steps <= Problem::max_steps,
          "steps is {}; it must be from 1 to {}", problem.steps, Problem::max_steps);
  require(problem.beta > 0, "beta is {}; it must be positive, or inf for no noise", problem.beta);
  const Names states = problem.model->states();
  const Names actions = problem.model->actions();
  require(!states.empty() && !actions.empty(), "the model needs at least one state and one action");
  require(std::ssize(states) <= Problem::max_states, "{} states are past the limit of {}",
          states.size(), Problem::max_states);
  require_distinct(variable_names(*problem.model));
  expand(problem.state_box, "state_box", states);
  expand(problem.action_box, "action_box", actions);
  return problem;
}

}  // namespace treeten::hjb
