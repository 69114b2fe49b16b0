#include "treeten/hjb/problem.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include "../common/tuning.hpp"
#include "chains.hpp"
#include "discrete_states.hpp"
#include "exercise.hpp"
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

/// A step has the length 1, and the factor becomes a rate.
void validate_discrete_time(Problem& problem) {
  const Model& model = *problem.model;
  require(!model.has_diffusion() && model.brownian_motions() == 0 && model.jumps() == nullptr,
          "next makes the time discrete, so diffusion, noise and jumps have no place; use shocks");
  const double factor = problem.discount_factor;
  require(factor > 0 && factor <= 1, "discount_factor is {}; it must be above 0, and at most 1",
          factor);
  require(problem.discount == 0 || problem.discount == -std::log(factor),
          "discount goes with continuous time; in discrete time, give discount_factor");
  if (factor < 1) problem.discount = -std::log(factor);
  problem.beta = HUGE_VAL;
  if (problem.has_horizon())
    problem.horizon = static_cast<double>(std::max<Index>(1, problem.steps));
  problem.step = problem.has_horizon() ? 0 : 1;
}

void validate_times(Problem& problem) {
  if (problem.model->transition() != nullptr) {
    validate_discrete_time(problem);
  } else {
    require(problem.discount_factor == 1,
            "discount_factor goes with discrete time; in continuous time, give discount as a rate");
  }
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
  require(!problem.average || (!problem.has_horizon() && problem.discount == 0 &&
                               !problem.model->has_stop() && !problem.model->has_exercise()),
          "average needs horizon = inf, and no discount, stop or exercise");
}

void validate_chance(Problem& problem, const Names& states) {
  const Model& model = *problem.model;
  require(problem.shocks.empty() || model.transition() != nullptr || model.jumps() != nullptr,
          "shocks are drawn only for next and for jumps; in continuous time, give a diffusion");
  for (std::size_t i = 0; i < problem.chains.size(); ++i) {
    const Chain& chain = problem.chains[i] = validated(std::move(problem.chains[i]));
    require(problem.chains.size() <= states.size() &&
                states[states.size() - problem.chains.size() + i] == chain.name,
            "the chains must be the model's last states, in their order, but '{}' is not",
            chain.name);
    require(chain.rates.size() == 0 || model.transition() == nullptr,
            "the chain '{}' has rates, which go with continuous time; give transitions",
            chain.name);
  }
}

/// Sorts the positions, and shrinks each one's interval to whole ends.
void validate_whole(std::vector<Index>& positions, Box& box, const Names& names) {
  std::ranges::sort(positions);
  positions.erase(std::unique(positions.begin(), positions.end()), positions.end());
  for (const Index i : positions) {
    require(i >= 0 && i < std::ssize(box), "whole has the position {}, which is none of {}", i,
            box.size());
    const Interval inside{std::ceil(box[i].low), std::floor(box[i].high)};
    require(inside.width() > 0, "'{}' is whole, but its box [{}, {}] holds no two whole numbers",
            names[i], box[i].low, box[i].high);
    box[i] = inside;
  }
}

/// A box needs no intervals for the chains.
void expand_states(Box& box, std::string_view key, const Problem& problem, const Names& states) {
  const Names others(states.begin(), states.end() - std::ssize(problem.chains));
  if (box.size() == states.size()) return;
  if (!others.empty()) expand(box, key, "intervals", others);
  box.resize(others.size());
  for (const Chain& chain : problem.chains)
    box.push_back({chain.values.minCoeff(), chain.values.maxCoeff()});
}

void validate_states(Problem& problem, const Names& states) {
  if (problem.state_box.size() == states.size())
    problem.state_box.resize(states.size() - problem.chains.size());
  expand_states(problem.state_box, "state_box", problem, states);
  for (const Interval& interval : problem.state_box) {
    require(std::isfinite(interval.width()) && interval.width() > 0,
            "state_box has the empty or unbounded interval [{}, {}]; give finite ends, the low one "
            "first",
            interval.low, interval.high);
  }
  require(problem.boundaries.empty() || problem.boundaries.size() == states.size(),
          "boundaries has {} entries, but there are {} states", problem.boundaries.size(),
          states.size());
  std::erase_if(problem.whole_states,
                [&](Index i) { return i >= first_chain(problem) && i < std::ssize(states); });
  validate_whole(problem.whole_states, problem.state_box, states);
  for (Index i = first_chain(problem); i < std::ssize(problem.boundaries); ++i)
    require(problem.boundaries[i] == Ends::open, "the chain '{}' can have no boundaries",
            states[i]);
}

void validate_starts(Problem& problem, const Names& states) {
  const Matrix& rows = problem.start_states;
  require(rows.rows() == 0 || problem.start_box.empty(), "starts are rows or a box, and not both");
  require(rows.rows() == 0 || (rows.cols() == std::ssize(states) && rows.allFinite()),
          "starts must have a finite number for each of the {} states in every row", states.size());
  if (!problem.start_box.empty()) expand_states(problem.start_box, "starts", problem, states);
  require_discrete_values(problem, rows, "starts");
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

/// A few whole numbers are best tried in full, as a finite set is.
void list_whole_actions(Problem& problem) {
  double combinations = 1;
  for (const Interval& bounds : problem.action_box) combinations *= bounds.width() + 1;
  if (problem.whole_actions.size() < problem.action_box.size() ||
      combinations > tuning::most_combinations)
    return;
  for (const Interval& bounds : problem.action_box) {
    std::vector<double>& values =
        problem.action_values.emplace_back(static_cast<std::size_t>(bounds.width()) + 1);
    std::iota(values.begin(), values.end(), bounds.low);
  }
}

void validate_held_actions(Problem& problem, const Names& actions) {
  if (actions.empty()) {
    require(problem.action_box.empty() && problem.action_values.empty(),
            "there are no actions, so action_box and action_values have no use; remove them");
    return;
  }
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
  validate_whole(problem.whole_actions, problem.action_box, actions);
  list_whole_actions(problem);
}

void validate_actions(Problem& problem, Names actions, bool had_exercise_action) {
  if (!problem.model->has_exercise()) return validate_held_actions(problem, actions);
  actions.pop_back();
  if (had_exercise_action) {
    if (problem.action_box.size() > actions.size()) problem.action_box.pop_back();
    if (problem.action_values.size() > actions.size()) problem.action_values.pop_back();
    std::erase(problem.whole_actions, std::ssize(actions));
  }
  validate_held_actions(problem, actions);
  if (actions.empty() || !problem.action_values.empty()) problem.action_values.push_back({0, 1});
  problem.action_box.push_back({0, 1});
  problem.whole_actions.push_back(std::ssize(actions));
}

}  // namespace

Problem validated(Problem problem) {
  require(problem.model != nullptr, "the problem has no model");
  const std::shared_ptr<const Model> given = problem.model;
  problem.model = with_exercise_action(given);
  validate_times(problem);
  require(problem.beta > 0, "beta is {}; it must be positive, or inf for no noise", problem.beta);
  const Index motions = problem.model->brownian_motions();
  require(motions >= 0 && motions <= Problem::max_states,
          "the noise has {} Brownian motions; the limit is {}", motions, Problem::max_states);
  require(motions == 0 || !problem.model->has_diffusion(),
          "noise takes the place of diffusion; remove one");
  const Names states = problem.model->states();
  const Names actions = problem.model->actions();
  require(!states.empty() && !actions.empty(),
          "the model needs at least one state, and one action or an exercise");
  require(std::ssize(states) <= Problem::max_states, "{} states are past the limit of {}",
          states.size(), Problem::max_states);
  require_distinct(variable_names(*problem.model));
  validate_chance(problem, states);
  validate_states(problem, states);
  validate_starts(problem, states);
  validate_actions(problem, actions, problem.model == given);
  return problem;
}

}  // namespace treeten::hjb
