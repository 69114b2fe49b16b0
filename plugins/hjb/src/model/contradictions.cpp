#include "contradictions.hpp"

#include <map>

#include "treeten/error.hpp"

#include "../common/boxes.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "action_spans.hpp"
#include "allowed_actions.hpp"
#include "domain.hpp"
#include "dynamics.hpp"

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
  std::map<std::string_view, Matrix> parts{
      {"drift", x},
      {"running cost", x.col(0)},
      {"noise", noise_variances(problem, time, x, a)},
      {"stop", stop_levels(problem, time, x)},
      {"stop cost", stop_costs(problem, time, x)},
      {"limit on an action", side_by_side(bounds.lows, bounds.highs)}};
  problem.model->drift(time, x, a, parts["drift"]);
  problem.model->running_cost(time, x, a, parts["running cost"].col(0));
  return parts;
}

void require_constant_in_time(const Problem& problem) {
  RandomStream random;
  const Matrix x = states_to_probe(problem, 0).bottomRows(16);
  const Matrix a = uniform_in(action_spans(problem), x.rows(), random);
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
  throw InputError(
      "the set of actions is empty at time {:.4g}, state {}, where they must lie between {} and "
      "{}; "
      "mend action_low and action_high, or shrink state_box",
      time, row_text(x, rows.front()), row_text(bounds.lows, 0), row_text(bounds.highs, 0));
}

}  // namespace

void refuse_contradictions(const Problem& problem) {
  if (problem.model->has_stop()) {
    require(!(stop_levels(problem, 0, states_to_probe(problem, 0)).array() >= 0).all(),
            "stop is 0 or more throughout state_box, so every path ends at once; it must be "
            "negative where paths go on, as x - 1 is and x > 1 is not");
  }
  if (problem.model->has_action_limits()) {
    const Index stride = 1 + problem.steps / 256;
    for (Index step = problem.steps - 1; step >= 0; step -= stride)
      require_some_action(problem, problem.time_of(step));
  }
  if (!problem.has_horizon()) require_constant_in_time(problem);
}

}  // namespace treeten::hjb
