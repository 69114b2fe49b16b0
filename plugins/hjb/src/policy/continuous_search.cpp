#include "continuous_search.hpp"

#include <numeric>

#include "../common/boxes.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/discrete_states.hpp"
#include "constrained_descent.hpp"
#include "descent.hpp"
#include "jump_slopes.hpp"

namespace treeten::hjb {
namespace {

void descend(const SlopesAt& slopes_at, Index most_rounds, std::vector<Descent>& descents) {
  std::vector<Index> active(descents.size());
  std::iota(active.begin(), active.end(), 0);
  for (Index round = 0; round < most_rounds && !active.empty(); ++round) {
    Matrix actions(std::ssize(active), descents.front().trial().size());
    for (Index i = 0; i < actions.rows(); ++i) actions.row(i) = descents[active[i]].trial();
    const Slopes found = slopes_at(active, actions);
    Index kept = 0;
    for (Index i = 0; i < actions.rows(); ++i) {
      if (descents[active[i]].advance(found.values[i], found.gradients.row(i)))
        active[kept++] = active[i];
    }
    active.resize(kept);
  }
  for (const Index row : active) descents[row].settle();
}

void refuse_endless_gains(const Backup& backup, const MatrixView& states, const Matrix& actions,
                          const Eigen::ArrayXd& strides) {
  for (Index row = 0; row < states.rows(); ++row) {
    Index furthest = 0;
    if (!((actions.row(row).transpose().array().abs() / strides).maxCoeff(&furthest) >
          tuning::widest_span))
      continue;
    throw ComputationError(
        "the value is infinite: at time {:.4g}, state {}, ever larger values of '{}' do better; "
        "bound it in action_box, or make it cost more",
        backup.integrator().times().low, row_text(states, row),
        backup.problem().model->actions()[furthest]);
  }
}

/// A rate changes by orders of magnitude with its action, and so does the curvature. One move of
/// all actions shows each one's own, as far as they act apart.
std::vector<DescentFrame> own_frames(const Backup& backup, const SlopesAt& slopes_at,
                                     const DescentFrame& usual, const Matrix& actions) {
  const std::vector<Index> rows = rows_where(Eigen::ArrayX<bool>::Constant(actions.rows(), true));
  Matrix steps(actions.rows(), actions.cols());
  for (Index i = 0; i < steps.cols(); ++i) {
    const Interval span = backup.spans()[i];
    const double size =
        is_discrete_action(backup.problem(), i) ? 0 : tuning::second_difference_step * span.width();
    steps.col(i) = (actions.col(i).array() < span.centre())
                       .select(size, Vector::Constant(steps.rows(), -size));
  }

  const Eigen::ArrayXXd slopes = slopes_at(rows, actions).gradients;
  const Eigen::ArrayXXd bends =
      (slopes_at(rows, actions + steps).gradients.array() - slopes) / steps.array();
  std::vector<DescentFrame> frames(actions.rows(), usual);
  for (const Index row : rows) {
    const Eigen::ArrayXd own =
        bends.row(row).transpose().max(4 * slopes.row(row).transpose().abs() / usual.strides);
    frames[row].inverse_curvatures =
        (own.isFinite() && own > 0).select(own.inverse(), usual.inverse_curvatures);
  }
  return frames;
}

/// The least of a function near these actions.
Decision minimised(const Backup& backup, const SlopesAt& slopes_at, const DescentFrame& frame,
                   const ActionBounds& bounds, Matrix actions, Index most_rounds) {
  const Problem& problem = backup.problem();
  Decision best{Vector(actions.rows()), std::move(actions)};
  if (problem.model->constraint_count() > 0) {
    descend_within_constraints(problem, bounds, frame, most_rounds, slopes_at, best);
    return best;
  }
  const std::vector<DescentFrame> frames = backup.integrator().has_jumps()
                                               ? own_frames(backup, slopes_at, frame, best.actions)
                                               : std::vector<DescentFrame>();
  std::vector<Descent> descents;
  descents.reserve(best.values.size());
  for (Index row = 0; row < best.values.size(); ++row) {
    descents.emplace_back(frames.empty() ? frame : frames[row], best.actions.row(row).transpose(),
                          bounds.lows.row(row).transpose(), bounds.highs.row(row).transpose());
  }
  descend(slopes_at, most_rounds, descents);
  for (Index row = 0; row < best.values.size(); ++row) {
    best.values[row] = descents[row].value();
    best.actions.row(row) = descents[row].trial();
  }
  return best;
}

/// Policy iteration within the step: on a quiet path, on a few, and on all until the actions move
/// little.
Matrix iterated(const Backup& backup, const Noise& noise, const DescentFrame& frame,
                const ActionBounds& bounds, const MatrixView& states, Matrix actions) {
  const std::vector<Index> all = rows_where(Eigen::ArrayX<bool>::Constant(states.rows(), true));
  const auto improve = [&](std::vector<Index> rows, const Noise& rule, Index rounds) {
    const Matrix own_states = states(rows, Eigen::all);
    const MatrixView here = own_states;
    const Matrix before = actions(rows, Eigen::all);
    actions(rows, Eigen::all) = minimised(backup, frozen_at(backup, rule, here, before), frame,
                                          bounds.picked(rows), before, rounds)
                                    .actions;
    const Eigen::ArrayXXd moves =
        (actions(rows, Eigen::all) - before).array().abs().rowwise() / frame.strides.transpose();
    std::vector<Index> moved = rows_where((moves > tuning::settled_action_move).rowwise().any());
    for (Index& row : moved) row = rows[row];
    return moved;
  };
  improve(all, {}, 4 * tuning::most_jump_rounds);
  improve(all, noise_rule(backup.integrator(), std::min(noise.pairs, tuning::jump_descent_pairs)),
          tuning::most_jump_rounds);
  std::vector<Index> rows = all;
  for (Index turn = 0; turn < tuning::most_jump_rounds && !rows.empty(); ++turn)
    rows = improve(std::move(rows), noise, tuning::most_jump_rounds);
  return actions;
}

}  // namespace

Decision descended(const Backup& backup, const Noise& noise, const Vector& curvatures,
                   ActionBounds bounds, const MatrixView& states, Matrix actions) {
  for (const Index i : backup.problem().whole_actions)
    bounds.lows.col(i) = bounds.highs.col(i) = actions.col(i);
  const DescentFrame frame{widths_of(backup.spans()), curvatures.cwiseInverse()};
  Decision best;
  if (backup.integrator().has_jumps()) {
    best.actions = iterated(backup, noise, frame, bounds, states, std::move(actions));
    best.values = backup.values(states, best.actions, noise);
  } else {
    const auto slopes_at = [&](const std::vector<Index>& rows, const Matrix& trials) {
      return backup.slopes(states(rows, Eigen::all), trials, noise, false);
    };
    best = minimised(backup, slopes_at, frame, bounds, std::move(actions),
                     tuning::most_descent_rounds);
  }
  refuse_endless_gains(backup, states, best.actions, frame.strides);
  return best;
}

}  // namespace treeten::hjb
