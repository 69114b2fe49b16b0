#include "tails.hpp"

#include <cmath>

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/allowed_actions.hpp"
#include "../model/domain.hpp"
#include "../model/dynamics.hpp"

namespace treeten::hjb {

TailPaths tail_paths(const Solution& solution, const Matrix& starts, const RandomStream& random,
                     bool is_idle) {
  const Problem& problem = solution.problem();
  const Index count = starts.rows();
  const Index motions = motion_count(problem);
  const double root_step = 1 / std::sqrt(problem.steps);
  const double push_variance = tuning::tail_widening * tuning::tail_widening - 1;
  const Matrix pushes =
      std::sqrt(push_variance) * random.fork("pushes").normal_matrix(count, motions);
  // The Brownian motions, with the horizon as the unit of time.
  Matrix walks = Matrix::Zero(count, motions);
  Eigen::ArrayXd likelihoods = Eigen::ArrayXd::Ones(count);
  Eigen::ArrayXd alive = likelihoods;
  Eigen::ArrayXd costs = 0 * alive;
  Matrix states = starts;
  TailPaths found;
  for (Index step = 0; step < problem.steps; ++step) {
    const Stage::Contents& stage = solution.stages()[step].contents();
    states = kept_live(problem, stage.times.low, std::move(states), random.fork("live"));
    found.visits.push_back({states, likelihoods * alive / count});
    const Integrator integrator = stage.integrator();
    Matrix modes = random.fork(step).normal_matrix(count, integrator.draws());
    modes.leftCols(motions) += root_step * pushes;
    walks += root_step * modes.leftCols(motions);
    const double time = static_cast<double>(step + 1) * root_step * root_step;
    const double widening = 1 + push_variance * time;
    likelihoods = std::pow(widening, static_cast<double>(motions) / 2) *
                  (-walks.rowwise().squaredNorm().array() * push_variance / (2 * widening)).exp();

    const Matrix actions =
        is_idle ? idle_actions(problem, stage.times.low, states) : stage.policy->actions(states);
    const Paths moved = integrator.advance(states, actions, normals_of_modes(integrator, modes));
    // Where the model ends, no rule could follow.
    if (!moved.costs.allFinite() || !moved.states.allFinite()) return found;
    costs += alive * moved.costs.array();
    alive *= integrator.discount() * moved.survivals.array();
    states = moved.states;
  }
  const Stage::Contents& first = solution.stages().front().contents();
  costs += (alive > 0).select(alive * (*terminal_value(first.task->problem))(states).array(), 0);
  const Eigen::ArrayXd values = (*first.value)(starts);
  const Eigen::ArrayXd overruns = likelihoods * (costs - values);
  found.cost = (values + overruns).mean();
  found.error = std::sqrt((overruns - overruns.mean()).square().sum()) / static_cast<double>(count);
  const Eigen::ArrayXd deviations = overruns.abs();
  found.has_rare_loss = (likelihoods < tuning::rare_likelihood).select(deviations, 0).sum() >
                        tuning::most_rare_share * deviations.sum() + 1e-9 * values.abs().sum();
  return found;
}

}  // namespace treeten::hjb
