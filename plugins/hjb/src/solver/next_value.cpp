#include "next_value.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace treeten::hjb {
namespace {

/// The parabola goes through the centre, the boundary, and the point this far between them.
constexpr double inner_anchor = 0.6;

struct Continuation {
  Vector at_boundary;
  /// From there to the state, along a convex parabola.
  Vector change;
};

/// Continues a stage's value to states that are `reach` times as far out as some boundary.
Continuation along_rays(const Stage::Contents& stage, const Matrix& states, const Vector& reach) {
  const Index count = states.rows();
  const Eigen::RowVectorXd centre = stage.coverage.bounds().centre;
  const Matrix to_boundary = reach.cwiseInverse().asDiagonal() * (states.rowwise() - centre);
  Matrix anchors = centre.replicate(2 * count + 1, 1);
  anchors.topRows(count) += inner_anchor * to_boundary;
  anchors.middleRows(count, count) += to_boundary;
  const Eigen::ArrayXd known = fitted_value(stage)(anchors).cwiseMax(stage.lessons.least_value);

  const Eigen::ArrayXd inner_slope = (known.head(count) - known[2 * count]) / inner_anchor;
  const Eigen::ArrayXd outer_slope =
      (known.segment(count, count) - known.head(count)) / (1 - inner_anchor);
  return {known.segment(count, count),
          (reach.array() - 1) *
              (outer_slope + (reach.array() - inner_anchor) * (outer_slope - inner_slope).max(0))};
}

std::vector<Index> rows_within(const Vector& reach, double above, double up_to) {
  std::vector<Index> rows;
  for (Index row = 0; row < reach.size(); ++row) {
    if (reach[row] > above && reach[row] <= up_to) rows.push_back(row);
  }
  return rows;
}

}  // namespace

ValueFunction fitted_value(const Stage::Contents& stage) {
  return [&stage](const MatrixView& states) {
    return stage.v ? (*stage.v)(states) : stage.policy.decide(states).values;
  };
}

ValueFunction guarded_value(const Stage::Contents& stage) {
  return [&stage](const MatrixView& states) {
    Vector values = fitted_value(stage)(states).cwiseMax(stage.lessons.least_value);
    const Vector reach = stage.coverage.reach(states);
    const std::vector<Index> outside = rows_within(reach, 1, HUGE_VAL);
    if (outside.empty()) return values;
    const auto [at_boundary, change] =
        along_rays(stage, states(outside, Eigen::all), reach(outside));
    const double trust = stage.lessons.ray_trust;
    // A false fall would lure the policy outwards, so a fall needs nearly full trust.
    values(outside) =
        at_boundary + trust * change.cwiseMax(0) + std::pow(trust, 8) * change.cwiseMin(0);
    return values;
  };
}

double measure_ray_trust(const Stage::Contents& stage, const MatrixView& states,
                         const Vector& reach) {
  constexpr double trial_boundary = 0.7;
  constexpr std::size_t most_trials = 2048;
  std::vector<Index> rows = rows_within(reach, 0.8, 1);
  if (rows.empty()) return 0;
  rows.resize(std::min(rows.size(), most_trials));
  const Matrix trials = states(rows, Eigen::all);
  const auto [at_boundary, change] = along_rays(stage, trials, reach(rows) / trial_boundary);
  const Vector true_change =
      fitted_value(stage)(trials).cwiseMax(stage.lessons.least_value) - at_boundary;
  const double agreement = change.dot(true_change);
  if (!(agreement > 0)) return 0;
  // The slope of the true change against the predicted one, times the share that it explains.
  const double slope = agreement / change.squaredNorm();
  return std::min(1.0, slope) * slope * agreement / true_change.squaredNorm();
}

}  // namespace treeten::hjb
