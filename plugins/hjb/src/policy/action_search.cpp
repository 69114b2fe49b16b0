#include "action_search.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "treeten/array.hpp"

#include "../common/boxes.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/allowed_actions.hpp"
#include "../model/discrete_states.hpp"
#include "../model/exercise.hpp"
#include "continuous_search.hpp"
#include "discrete_search.hpp"

namespace treeten::hjb {
namespace {

/// A Latin hypercube between 0 and 1 that includes the ends.
Matrix scan_shares(Index count, Index actions) {
  Matrix shares = Matrix::Zero(count, actions);
  RandomStream random;
  for (Index i = 0; i < actions && count > 1; ++i) {
    const std::vector<Index> levels = random.permutation(count);
    for (Index row = 0; row < count; ++row)
      shares(row, i) = static_cast<double>(levels[row]) / static_cast<double>(count - 1);
  }
  return shares;
}

/// Several times as fast as Eigen's `replicate`.
Matrix repeated(const MatrixView& states, Index times) {
  Matrix all(times * states.rows(), states.cols());
  for (Index i = 0; i < states.cols(); ++i)
    all.col(i).reshaped(states.rows(), times).colwise() = states.col(i);
  return all;
}

/// The best of the idle action and of these shares of what is allowed of the spans.
Matrix best_of_scan(const Backup& backup, const Noise& noise, const ActionBounds& bounds,
                    const Matrix& shares, const MatrixView& states) {
  const Index rows = states.rows();
  const Index count = 1 + shares.rows();
  Matrix actions(rows * count, shares.cols());
  for (Index i = 0; i < shares.cols(); ++i) {
    const auto allowed = [&](double action) -> Vector {
      return bounds.lows.col(i).cwiseMax(action).cwiseMin(bounds.highs.col(i));
    };
    const Vector low = allowed(backup.spans()[i].low);
    const Vector high = allowed(backup.spans()[i].high);
    actions.col(i) << allowed(0),
        (low * (1 - shares.col(i).array()).matrix().transpose() + high * shares.col(i).transpose())
            .reshaped();
  }
  if (const Problem& problem = backup.problem();
      problem.model->constraint_count() > 0 || !problem.whole_actions.empty()) {
    for (Index point = 0; point < count; ++point) {
      auto own = rows_in(actions, {point * rows, rows});
      own = nearest_allowed(problem, bounds, own);
      if (point % 2 == 1 || problem.model->constraint_count() == 0) continue;
      // Most points land on the constraints, so every other one goes part of the way back.
      const double share = static_cast<double>(point) / static_cast<double>(count + 1);
      own = nearest_allowed(problem, bounds, share * own + (1 - share) * actions.topRows(rows));
    }
  }
  const auto point_of = [&](Index point) { return rows_in(actions, {point * rows, rows}); };
  // The middle of a span is often the idle action.
  Index distinct = 1;
  for (Index point = 1; point < count; ++point) {
    if (point_of(point) != point_of(0)) point_of(distinct++) = point_of(point);
  }
  const Matrix values =
      backup.values(repeated(states, distinct), actions.topRows(distinct * rows), noise)
          .reshaped(rows, distinct);
  Matrix best(rows, shares.cols());
  for (Index row = 0; row < rows; ++row) {
    Index point = 0;
    values.row(row).minCoeff(&point);
    best.row(row) = actions.row(point * rows + row);
  }
  return best;
}

/// The best of a scan starts a descent, which takes turns with the moves of any whole actions.
Decision local_search(const Backup& backup, const ActionSearch& search, const Matrix& shares,
                      const ActionBounds& bounds, const MatrixView& states,
                      bool moves_whole_actions) {
  const Integrator& integrator = backup.integrator();
  // Without the noise, the scan would be blind to the risk that an action takes. A rule that
  // needs many pairs has met a kink or a jump, and next to a jump the descent finds no slope.
  const bool scans_with_noise =
      !integrator.has_jumps() && (has_own_noise(*backup.problem().model) || integrator.is_rough() ||
                                  search.noise.pairs > tuning::least_reference_pairs);
  const Noise none;
  Decision best = descended(
      backup, search.noise, search.curvatures, bounds, states,
      best_of_scan(backup, scans_with_noise ? search.noise : none, bounds, shares, states));
  for (Index turn = 0; moves_whole_actions && turn < tuning::most_in_turn; ++turn) {
    const std::vector<Index> rows =
        improve_whole_actions(backup, search.noise, bounds, states, best);
    if (rows.empty() || std::ssize(backup.problem().whole_actions) == shares.cols()) break;
    const Decision refined = descended(backup, search.noise, search.curvatures, bounds.picked(rows),
                                       states(rows, Eigen::all), best.actions(rows, Eigen::all));
    best.values(rows) = refined.values;
    best.actions(rows, Eigen::all) = refined.actions;
  }
  return best;
}

/// A switch may pay only with other continuous actions, so a few combinations of whole ones each
/// get a search.
Decision search_in_box(const Backup& backup, const ActionSearch& search, const Matrix& shares,
                       const ActionBounds& bounds, const MatrixView& states) {
  const Problem& problem = backup.problem();
  const std::vector<Index> whole = searched_whole_actions(problem);
  double combinations = 1;
  for (const Index i : whole) combinations *= problem.action_box[i].width() + 1;
  if (whole.empty() || combinations > tuning::most_in_turn)
    return local_search(backup, search, shares, bounds, states, !whole.empty());
  Shape shape;
  for (const Index i : whole)
    shape.push_back(static_cast<Index>(problem.action_box[i].width()) + 1);
  Decision best{Vector::Constant(states.rows(), HUGE_VAL),
                nearest_allowed(problem, bounds, Matrix::Zero(states.rows(), shares.cols()))};
  Shape position(shape.size(), 0);
  do {
    ActionBounds own = bounds;
    for (std::size_t i = 0; i < whole.size(); ++i) {
      const double value = problem.action_box[whole[i]].low + static_cast<double>(position[i]);
      own.lows.col(whole[i]) = own.lows.col(whole[i]).cwiseMax(value);
      own.highs.col(whole[i]) = own.highs.col(whole[i]).cwiseMin(value);
    }
    const Decision found = local_search(backup, search, shares, own, states, false);
    for (const Index row : rows_where(found.values.array() < best.values.array())) {
      best.values[row] = found.values[row];
      best.actions.row(row) = found.actions.row(row);
    }
  } while (treeten::detail::next_position(position, shape));
  return best;
}

}  // namespace

Decision ActionSearch::operator()(const Backup& backup, const MatrixView& states) const {
  const Problem& problem = backup.problem();
  const double time = backup.integrator().times().low;
  const Matrix shares = scan_shares(scan, curvatures.size());
  Decision best{Vector(states.rows()), Matrix(states.rows(), curvatures.size())};
  fill_rows(problem, {best.values, best.actions}, [&](Range rows) {
    const MatrixView here = rows_in(states, rows);
    const ActionBounds bounds(problem, time, here);
    Decision found = problem.action_values.empty()
                         ? search_in_box(backup, *this, shares, bounds, here)
                         : discrete_search(backup, noise, bounds, here);
    if (has_moving_limits(problem)) {
      found.actions = nearest_allowed(problem, bounds, found.actions);
      // A path that has ended needs no action.
      const Vector levels = stop_levels(problem, time, here);
      for (const Index row : rows_where(found.actions.col(0).array().isNaN())) {
        if (levels[row] >= 0) found.actions.row(row).setZero();
        found.values[row] =
            levels[row] >= 0 ? stop_costs(problem, time, here.row(row))[0] : HUGE_VAL;
      }
    }
    rows_in(best.values, rows) = found.values;
    rows_in(best.actions, rows) = found.actions;
  });
  return best;
}

Vector measure_curvatures(const Backup& backup, const Noise& noise, const MatrixView& states,
                          const MatrixView& actions) {
  const Index rows = std::min<Index>(16, states.rows());
  const Index count = actions.cols();
  if (!backup.problem().action_values.empty()) return Vector::Ones(count);
  // For each action, three points in a row from the decision towards the middle of its span.
  Matrix probes = actions.topRows(rows).replicate(1 + 2 * count, 1);
  Vector steps(count);
  for (Index i = 0; i < count; ++i) {
    const Interval span = backup.spans()[i];
    steps[i] = tuning::curvature_step * span.width();
    for (Index row = 0; row < rows && !is_discrete_action(backup.problem(), i); ++row) {
      const double step = actions(row, i) < span.centre() ? steps[i] : -steps[i];
      for (const Index k : {1, 2})
        probes((2 * i + k) * rows + row, i) += static_cast<double>(k) * step;
    }
  }
  const Matrix values = backups(backup, states.topRows(rows).replicate(1 + 2 * count, 1), probes,
                                backup.integrator().has_jumps() ? Noise() : noise)
                            .reshaped(rows, 1 + 2 * count);
  Vector curvatures(count);
  for (Index i = 0; i < count; ++i) {
    const Eigen::ArrayXd near = values.col(2 * i + 1) - values.col(0);
    const Eigen::ArrayXd far = values.col(2 * i + 2) - values.col(2 * i + 1);
    const Eigen::ArrayXd each =
        (far - near).abs().max(tuning::curvature_step * near.abs()) / (steps[i] * steps[i]);
    const double typical = quantile((each > 0).select(each, HUGE_VAL), 0.5);
    // An action that changes nothing here gets steps that only its span limits.
    curvatures[i] = is_discrete_action(backup.problem(), i) ? 1 : typical > 0 ? typical : 1e-100;
  }
  return curvatures;
}

}  // namespace treeten::hjb
