#include "faults.hpp"

#include <fmt/format.h>

#include "treeten/hjb/transition.hpp"

#include "../common/boxes.hpp"
#include "../model/discrete_states.hpp"
#include "../model/domain.hpp"
#include "../model/dynamics.hpp"
#include "../model/exercise.hpp"

namespace treeten::hjb {

std::string model_fault(const Problem& problem, double time, const MatrixView& states,
                        const MatrixView& actions, const MatrixView& normals) {
  const Model& model = *problem.model;
  const MatrixView held = held_actions(problem, actions);
  const Matrix shocks = shock_values(problem, normals);
  std::string fault;
  const auto note = [&](Index row, std::string_view what) {
    if (!fault.empty()) return;
    fault = fmt::format("{} at time {:.4g}, state {}", what, time, row_text(states, row));
    if (held.cols() > 0) fault += ", action " + row_text(held, row);
    if (shocks.cols() > 0) fault += ", shocks " + row_text(shocks, row);
  };
  const auto look_at = [&](std::string_view what, const MatrixView& result) {
    for (Index row = 0; row < result.rows(); ++row) {
      if (!result.row(row).allFinite())
        note(row, fmt::format("{} is {}", what, result.row(row).hasNaN() ? "NaN" : "infinite"));
    }
  };
  for (Index row = 0; row < states.rows(); ++row) {
    if (!actions.row(row).hasNaN()) continue;
    return fmt::format(
        "{} allow no action at time {:.4g}, state {}",
        model.constraint_count() > 0 ? "the constraints" : "action_low and action_high", time,
        row_text(states, row));
  }
  const Vector levels = stop_levels(problem, time, states);
  look_at("the stop", levels.array().isNaN().select(levels, 0));
  look_at("the exercise", exercise_costs(problem, time, states));
  Matrix per_state = states;
  Vector costs(states.rows());
  if (const Transition* transition = model.transition()) {
    transition->step(time, states, held, shocks, per_state, costs);
    look_at("next", per_state.leftCols(first_chain(problem)));
  } else {
    model.drift(time, states, actions, per_state);
    look_at("the drift", per_state.leftCols(first_chain(problem)));
    look_at(model.has_diffusion() ? "the diffusion" : "the noise",
            noise_variances(problem, time, states, actions));
    model.running_cost(time, states, actions, costs);
  }
  look_at("the running cost", costs);
  if (model.jumps() == nullptr) return fault;
  Matrix rates(states.rows(), model.jumps()->kinds());
  Matrix prices = rates;
  model.jumps()->rates(time, states, held, shocks, rates, prices);
  for (Index kind = 0; kind < rates.cols(); ++kind) {
    const auto name = [&](const char* key) { return fmt::format("{} of jump {}", key, kind + 1); };
    look_at(name("the rate"), rates.col(kind));
    if (Index row = 0; rates.rows() > 0 && rates.col(kind).minCoeff(&row) < 0)
      note(row, fmt::format("{} is negative, {:.4g},", name("the rate"), rates(row, kind)));
    model.jumps()->jump(kind, time, states, held, shocks, per_state = states);
    const auto comes = rates.col(kind).array() > 0;
    look_at(name("'to'"), comes.select(per_state.rowwise().sum(), 0));
    look_at(name("the cost"), comes.select(prices.col(kind), 0));
  }
  return fault;
}

}  // namespace treeten::hjb
