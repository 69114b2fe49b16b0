#include "action_search.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "../common/boxes.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/allowed_actions.hpp"
#include "descent.hpp"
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

void descend(const Backup& backup, const Noise& noise, const MatrixView& states,
             std::vector<Descent>& descents) {
  std::vector<Index> active(descents.size());
  std::iota(active.begin(), active.end(), 0);
  for (Index round = 0; round < tuning::most_descent_rounds && !active.empty(); ++round) {
    Matrix trials(std::ssize(active), std::ssize(backup.spans()));
    for (Index i = 0; i < trials.rows(); ++i) trials.row(i) = descents[active[i]].trial();
    const Slopes found = backup.slopes(states(active, Eigen::all), trials, noise, false);
    Index kept = 0;
    for (Index i = 0; i < trials.rows(); ++i) {
      if (descents[active[i]].advance(found.values[i], found.gradients.row(i)))
        active[kept++] = active[i];
    }
    active.resize(kept);
  }
  for (const Index row : active) descents[row].settle();
}

Decision continuous_search(const Backup& backup, const ActionSearch& search, const Matrix& shares,
                           const ActionBounds& bounds, const MatrixView& states) {
  // Without the noise, the scan would be blind to the risk that an action takes. A rule that
  // needs many pairs has met a kink or a jump, and next to a jump the descent finds no slope.
  const bool scans_with_noise =
      has_own_noise(*backup.problem().model) || search.noise.pairs > tuning::least_reference_pairs;
  const Noise none;
  const Noise& scan_noise = scans_with_noise ? search.noise : none;
  Decision best{Vector(states.rows()), best_of_scan(backup, scan_noise, bounds, shares, states)};
  DescentFrame frame{search.curvatures, search.curvatures.cwiseInverse()};
  for (Index i = 0; i < shares.cols(); ++i) frame.strides[i] = backup.spans()[i].width();
  std::vector<Descent> descents;
  descents.reserve(states.rows());
  for (Index row = 0; row < states.rows(); ++row) {
    descents.emplace_back(frame, best.actions.row(row).transpose(),
                          bounds.lows.row(row).transpose(), bounds.highs.row(row).transpose());
  }
  descend(backup, search.noise, states, descents);
  for (Index row = 0; row < states.rows(); ++row) {
    best.values[row] = descents[row].value();
    best.actions.row(row) = descents[row].trial();
    Index furthest = 0;
    if ((descents[row].trial().array().abs() / frame.strides).maxCoeff(&furthest) >
        tuning::widest_span) {
      throw ComputationError(
          "the value is infinite: at time {:.4g}, state {}, ever larger values of '{}' do better; "
          "bound it in action_box, or make it cost more",
          backup.integrator().times().low, row_text(states, row),
          backup.problem().model->actions()[furthest]);
    }
  }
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
                         ? continuous_search(backup, *this, shares, bounds, here)
                         : discrete_search(backup, noise, bounds, here);
    if (problem.model->has_action_limits()) {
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
    for (Index row = 0; row < rows; ++row) {
      const double step = actions(row, i) < span.centre() ? steps[i] : -steps[i];
      for (const Index k : {1, 2})
        probes((2 * i + k) * rows + row, i) += static_cast<double>(k) * step;
    }
  }
  const Matrix values =
      backups(backup, states.topRows(rows).replicate(1 + 2 * count, 1), probes, noise)
          .reshaped(rows, 1 + 2 * count);
  Vector curvatures(count);
  for (Index i = 0; i < count; ++i) {
    const Eigen::ArrayXd near = values.col(2 * i + 1) - values.col(0);
    const Eigen::ArrayXd far = values.col(2 * i + 2) - values.col(2 * i + 1);
    const Eigen::ArrayXd each =
        (far - near).abs().max(tuning::curvature_step * near.abs()) / (steps[i] * steps[i]);
    const double typical = quantile((each > 0).select(each, HUGE_VAL), 0.5);
    // An action that changes nothing here gets steps that only its span limits.
    curvatures[i] = typical > 0 ? typical : 1e-100;
  }
  return curvatures;
}

}  // namespace treeten::hjb
