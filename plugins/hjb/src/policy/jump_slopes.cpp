#include "jump_slopes.hpp"

#include "treeten/hjb/transition.hpp"

#include "../common/tuning.hpp"
#include "../model/discrete_states.hpp"
#include "../model/exercise.hpp"

namespace treeten::hjb {
namespace {

bool actions_move_states(const Backup& backup, const MatrixView& states, const Matrix& actions) {
  const Problem& problem = backup.problem();
  const Jumps* jumps = problem.model->jumps();
  if (jumps == nullptr || jumps->sizes_use_actions()) return true;
  RandomStream random;
  const double time = backup.integrator().times().centre();
  const auto motion = [&](const Matrix& taken) {
    Matrix drifts = states;
    problem.model->drift(time, states, taken, drifts);
    return side_by_side(drifts, noise_variances(problem, time, states, taken));
  };
  const Matrix others =
      nearest_allowed(problem, time, states, uniform_in(backup.spans(), actions.rows(), random));
  return ((motion(actions) - motion(others)).array().abs() > 0).any();
}

struct Hamiltonian {
  Slopes operator()(const std::vector<Index>& rows, const Matrix& actions) const {
    const Problem& problem = backup->problem();
    const Interval times = backup->integrator().times();
    const Index count = std::ssize(rows);
    Slopes sums{Vector::Zero(count), Matrix::Zero(count, actions.cols())};
    Matrix rates(count, instants.rates.cols() - chain_kinds);
    Matrix costs = rates;
    Vector running(count);
    Matrix moved = actions;
    for (Index path = 0; path < shares.size(); ++path) {
      std::vector<Index> own = rows;
      for (Index& row : own) row += path * (instants.states.rows() / shares.size());
      const Matrix x = instants.states(own, Eigen::all);
      const Matrix shocks = instants.shocks(own, Eigen::all);
      const Matrix effects = instants.effects(own, Eigen::all);
      const Eigen::ArrayXd weights = instants.weights(own);
      const auto value = [&]() -> Vector {
        problem.model->running_cost(times.centre(), x, moved, running);
        problem.model->jumps()->rates(times.centre(), x, held_actions(problem, moved), shocks,
                                      rates, costs);
        running.array() *= weights;
        for (Index kind = 0; kind < rates.cols(); ++kind) {
          const auto rate = rates.col(kind).array();
          running.array() += (rate != 0).select(
              rate * (weights * costs.col(kind).array() + effects.col(kind).array()), 0);
        }
        return times.width() * shares[path] * (weights != 0).select(running, 0);
      };
      const Vector here = value();
      sums.values += here;
      for (Index i = 0; i < actions.cols(); ++i) {
        if (is_discrete_action(problem, i)) continue;
        const Vector steps = steps_inwards(actions.col(i), backup->spans()[i]);
        moved.col(i) += steps;
        sums.gradients.col(i) += (value() - here).cwiseQuotient(steps);
        moved.col(i) = actions.col(i);
      }
    }
    sums.values = sums.values.array().isFinite().select(sums.values, HUGE_VAL);
    return sums;
  }

  const Backup* backup;
  JumpInstants instants;
  Vector shares;
  /// The last kinds, whose rates no action sets.
  Index chain_kinds;
};

}  // namespace

SlopesAt frozen_at(const Backup& backup, const Noise& noise, const MatrixView& states,
                   const Matrix& actions) {
  if (!actions_move_states(backup, states, actions)) {
    return Hamiltonian{
        &backup, backup.jump_instants(states, actions, noise),
        Vector::NullaryExpr(noise.paths(), [&](Index path) { return noise.share_of(path); }),
        jump_kinds(backup.problem()) - backup.problem().model->jumps()->kinds()};
  }
  return [&backup, &states, &noise, frozen = backup.frozen_jumps(states, actions, noise)](
             const std::vector<Index>& rows, const Matrix& trials) {
    return backup.slopes(states(rows, Eigen::all), trials, noise, false,
                         {frozen.actions(rows, Eigen::all), frozen.effects(rows, Eigen::all)});
  };
}

}  // namespace treeten::hjb
