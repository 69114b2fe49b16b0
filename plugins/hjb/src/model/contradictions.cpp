#include "contradictions.hpp"

#include <map>

#include "treeten/error.hpp"
#include "treeten/hjb/transition.hpp"

#include "../common/boxes.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "action_spans.hpp"
#include "allowed_actions.hpp"
#include "domain.hpp"
#include "dynamics.hpp"
#include "exercise.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

/// Live states of the box, with some of its corners.
Matrix states_to_probe(const Problem& problem, double time) {
  RandomStream random;
  Matrix states = box_states(problem.state_box, tuning::pilot_states, random);
  const Index corners = states.rows() / 6;
  states.topRows(corners) =
      into_box(random.normal_matrix(corners, states.cols()).cwiseSign(), problem.state_box);
  // Rounding must not put a corner outside.
  for (Index i = 0; i < states.cols(); ++i)
    states.col(i) =
        states.col(i).cwiseMax(problem.state_box[i].low).cwiseMin(problem.state_box[i].high);
  return kept_live(problem, time, std::move(states), random);
}

std::map<std::string_view, Matrix> model_at(const Problem& problem, double time, const Matrix& x,
                                            const Matrix& a) {
  const ActionBounds bounds(problem, time, x);
  auto [drifts, costs] = typical_rates(problem, time, x, a);
  return {{has_discrete_time(problem) ? "next" : "drift", std::move(drifts)},
          {"running cost", costs},
          {"noise", noise_variances(problem, time, x, a)},
          {"stop", stop_levels(problem, time, x)},
          {"stop cost", stop_costs(problem, time, x)},
          {"exercise", exercise_costs(problem, time, x)},
          {"limit on an action", side_by_side(side_by_side(bounds.lows, bounds.highs),
                                              nearest_allowed(problem, bounds, a))}};
}

void require_constant_in_time(const Problem& problem) {
  RandomStream random;
  const Matrix x = states_to_probe(problem, 0).bottomRows(16);
  const Matrix a =
      nearest_allowed(problem, 0, x, uniform_in(action_spans(problem), x.rows(), random));
  const auto first = model_at(problem, 0, x, a);
  for (const double steps : {1.0, 1e2, 1e4, 1e8}) {
    for (const auto& [part, later] : model_at(problem, steps * probe_time(problem), x, a)) {
      require((later.array() == first.at(part).array() || later.array().isNaN()).all(),
              "the {} changes with t, but horizon = inf asks for one policy for all times; give a "
              "finite horizon, or make the time a state",
              part);
    }
  }
}

void require_some_action(const Problem& problem, double time) {
  const Matrix x = states_to_probe(problem, time);
  const std::vector<Index> rows =
      rows_where(idle_actions(problem, time, x).col(0).array().isNaN() &&
                 stop_levels(problem, time, x).array() < 0);
  if (rows.empty()) return;
  const ActionBounds bounds(problem, time, x.row(rows.front()));
  require(
      problem.model->constraint_count() == 0 || (bounds.lows.array() > bounds.highs.array()).any(),
      "the constraints leave no action at time {:.4g}, state {}; mend them, or shrink state_box",
      time, row_text(x, rows.front()));
  throw InputError(
      "the set of actions is empty at time {:.4g}, state {}, where they must lie between {} and "
      "{}; "
      "mend action_low and action_high, or shrink state_box",
      time, row_text(x, rows.front()), row_text(bounds.lows, 0), row_text(bounds.highs, 0));
}

void require_no_negative_rate(const Problem& problem, const Jumps& jumps) {
  RandomStream random;
  const double time = probe_time(problem);
  const Matrix x = states_to_probe(problem, time);
  const Matrix a =
      nearest_allowed(problem, time, x, uniform_in(action_spans(problem), x.rows(), random));
  Matrix rates(x.rows(), jumps.kinds());
  Matrix costs = rates;
  jumps.rates(time, x, held_actions(problem, a), shock_values(problem, x.leftCols(0)), rates,
              costs);
  for (Index kind = 0; kind < rates.cols(); ++kind) {
    for (const Index row :
         rows_where(rates.col(kind).array() < 0 && stop_levels(problem, time, x).array() < 0)) {
      throw InputError(
          "the rate of jump {} is negative, {:.4g}, at state {}, action {}; mend it in jumps, or "
          "shrink the boxes",
          kind + 1, rates(row, kind), row_text(x, row), row_text(a, row));
    }
  }
}

}  // namespace

void refuse_contradictions(const Problem& problem) {
  if (problem.model->has_stop()) {
    require(!(stop_levels(problem, 0, states_to_probe(problem, 0)).array() >= 0).all(),
            "stop is 0 or more throughout state_box, so every path ends at once; it must be "
            "negative where paths go on, as x - 1 is and x > 1 is not");
  }
  if (has_moving_limits(problem)) {
    const Index stride = 1 + problem.steps / 256;
    for (Index step = problem.steps - 1; step >= 0; step -= stride)
      require_some_action(problem, problem.time_of(step));
  }
  if (const Jumps* jumps = problem.model->jumps()) require_no_negative_rate(problem, *jumps);
  if (!problem.has_horizon()) require_constant_in_time(problem);
}

}  // namespace treeten::hjb
