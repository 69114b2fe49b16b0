#include "action_search.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "../boxes.hpp"
#include "../statistics.hpp"
#include "../tuning.hpp"
#include "descent.hpp"

namespace treeten::hjb {
namespace {

/// The idle action, and then a Latin hypercube of the spans that includes their ends.
Matrix scan_points(const Backup& backup, Index count) {
  const Box& spans = backup.spans();
  Matrix points = idle_actions(backup.problem().action_box, 1 + count);
  RandomStream random;
  for (Index i = 0; i < points.cols() && count > 1; ++i) {
    const std::vector<Index> levels = random.permutation(count);
    for (Index row = 0; row < count; ++row) {
      points(1 + row, i) =
          std::lerp(spans[i].low, spans[i].high,
                    static_cast<double>(levels[row]) / static_cast<double>(count - 1));
    }
  }
  return points;
}

DescentFrame frame_for(const Backup& backup, const Vector& curvatures) {
  DescentFrame frame{curvatures, curvatures, curvatures, curvatures.cwiseInverse()};
  for (Index i = 0; i < curvatures.size(); ++i) {
    frame.lows[i] = backup.problem().action_box[i].low;
    frame.highs[i] = backup.problem().action_box[i].high;
    frame.strides[i] = backup.spans()[i].width();
  }
  return frame;
}

std::vector<Descent> best_of_scan(const Backup& backup, const DescentFrame& frame,
                                  const Matrix& points, const MatrixView& states) {
  const Index rows = states.rows();
  Matrix actions(rows * points.rows(), points.cols());
  for (Index i = 0; i < points.rows(); ++i)
    actions.middleRows(i * rows, rows).rowwise() = points.row(i);
  const Matrix values =
      backup.values(states.replicate(points.rows(), 1), actions).reshaped(rows, points.rows());
  std::vector<Descent> descents;
  descents.reserve(rows);
  for (Index row = 0; row < rows; ++row) {
    Index best = 0;
    values.row(row).minCoeff(&best);
    descents.emplace_back(frame, points.row(best).transpose());
  }
  return descents;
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
      if (descents[active[i]].advance(found.values[i], found.by_action.row(i)))
        active[kept++] = active[i];
    }
    active.resize(kept);
  }
  for (const Index row : active) descents[row].settle();
}

}  // namespace

Decision ActionSearch::operator()(const Backup& backup, const MatrixView& states) const {
  const Matrix points = scan_points(backup, scan);
  const DescentFrame frame = frame_for(backup, curvatures);
  Decision best{Vector(states.rows()), Matrix(states.rows(), curvatures.size())};
  fill_rows(backup.problem(), {best.values, best.actions}, [&](Range rows) {
    std::vector<Descent> descents = best_of_scan(backup, frame, points, rows_in(states, rows));
    descend(backup, noise, rows_in(states, rows), descents);
    for (Index i = 0; i < rows.size; ++i) {
      best.values[rows.begin + i] = descents[i].value();
      best.actions.row(rows.begin + i) = descents[i].trial();
    }
  });
  return best;
}

Vector measure_curvatures(const Backup& backup, const Noise& noise, const MatrixView& states,
                          const MatrixView& actions) {
  const Index rows = std::min<Index>(16, states.rows());
  const Index count = actions.cols();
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
