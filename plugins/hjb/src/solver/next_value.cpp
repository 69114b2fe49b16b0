#include "next_value.hpp"

#include <algorithm>
#include <vector>

#include "../best_action.hpp"

namespace treeten::hjb {
namespace {

/// The parabola goes through the centre, the boundary, and the point this far between them.
constexpr double middle = 0.6;
/// Labels may fall below the least value on the training states by this share of its range.
constexpr double lower_margin = 0.1;

}  // namespace

ValueFunction fitted_value(const Stage& stage) {
  return [&stage](const MatrixView& states) {
    return stage.v ? (*stage.v)(states) : best_actions(stage.q, states).values;
  };
}

ValueFunction guarded_value(const Stage& stage) {
  return [&stage, fitted = fitted_value(stage)](const MatrixView& states) -> Vector {
    const Vector reach = stage.coverage.reach(states);
    std::vector<Index> outside;
    for (Index row = 0; row < states.rows(); ++row) {
      if (reach[row] > 1) outside.push_back(row);
    }
    Vector values = fitted(states);

    const Index count = std::ssize(outside);
    const Eigen::RowVectorXd centre = stage.coverage.bounds().centre;
    Matrix anchors = centre.replicate(2 * count + 1, 1);
    for (Index i = 0; i < count; ++i) {
      const Eigen::RowVectorXd to_boundary = (states.row(outside[i]) - centre) / reach[outside[i]];
      anchors.row(2 * i) += middle * to_boundary;
      anchors.row(2 * i + 1) += to_boundary;
    }
    const Vector known = fitted(anchors);
    for (Index i = 0; i < count; ++i) {
      const double inner_slope = (known[2 * i] - known[2 * count]) / middle;
      const double outer_slope = (known[2 * i + 1] - known[2 * i]) / (1 - middle);
      const double t = reach[outside[i]];
      values[outside[i]] =
          known[2 * i + 1] +
          (t - 1) * (outer_slope + (t - middle) * std::max(outer_slope - inner_slope, 0.0));
    }
    const Interval range = stage.summary.value_range;
    return values.cwiseMax(range.low - lower_margin * range.width());
  };
}

}  // namespace treeten::hjb
