#include "constrained_descent.hpp"

#include <Eigen/Cholesky>

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/projection.hpp"

namespace treeten::hjb {
namespace {

/// What one row's descent knows of its function.
struct QuadraticModel {
  /// The least of the model within the limits, cut to the trusted reach.
  Vector change_within(const LinearLimits& limits, const DescentFrame& frame) const {
    // An infinite slope, as of a square root at zero, counts as a very steep one.
    const Eigen::ArrayXd steepest = 1e3 * frame.strides * hessian.diagonal().array();
    const Vector slope =
        gradient.array().isNaN().select(0, gradient.array().max(-steepest).min(steepest));
    const Eigen::LLT<Matrix> factors(hessian);
    const auto lower = factors.matrixL();
    const Vector change = factors.matrixU().solve(
        projection(-lower.solve(slope), lower.solve(limits.normals.transpose()).transpose(),
                   limits.slacks.cwiseMax(0))
            .value_or(Vector::Zero(slope.size())));
    return change / std::max(1.0, strides_of(change, frame) / reach);
  }

  static double strides_of(const Vector& change, const DescentFrame& frame) {
    return (change.array().abs() / frame.strides).maxCoeff();
  }

  void learn(const Vector& step, double rise, const Vector& later_gradient) {
    const Vector change = (step.array() != 0).select(later_gradient - gradient, 0);
    const Vector image = hessian * step;
    const double own = step.dot(image);
    const double bend = step.dot(change);
    const double bend_of_values = 2 * (rise - step.dot(gradient));
    if (!(own > 0) || !(std::abs(bend_of_values) < 1e3 * std::abs(rise) + 1e3 * own)) return;
    // Where the slopes' change is out of line with the values', as next to a square root's zero, or
    // the function is not convex, only the curvature along the step is set.
    if (bend > 0.1 * own && bend < 4 * bend_of_values) {
      hessian += change * change.transpose() / bend - image * image.transpose() / own;
    } else {
      hessian += (std::max(0.2, bend_of_values / own) - 1) * image * image.transpose() / own;
    }
  }

  Vector gradient;
  Matrix hessian;
  double reach = 1;
};

}  // namespace

void descend_within_constraints(const Problem& problem, const ActionBounds& bounds,
                                const DescentFrame& frame, Index most_rounds,
                                const SlopesAt& slopes_at, Decision& best) {
  const Index count = best.actions.rows();
  const Slopes first =
      slopes_at(rows_where(Eigen::ArrayX<bool>::Constant(count, true)), best.actions);
  best.values = first.values;
  std::vector<QuadraticModel> models;
  models.reserve(count);
  for (Index row = 0; row < count; ++row)
    models.push_back(
        {first.gradients.row(row), frame.inverse_curvatures.inverse().matrix().asDiagonal()});
  std::vector<Index> rows = finite_rows(best.values);
  for (Index round = 1; round < most_rounds && !rows.empty(); ++round) {
    Matrix trials = best.actions(rows, Eigen::all);
    const std::vector<LinearLimits> limits = linear_limits(problem, bounds.picked(rows), trials);
    Index kept = 0;
    for (Index i = 0; i < std::ssize(limits); ++i) {
      const Index row = rows[i];
      const Vector change = models[row].change_within(limits[i], frame);
      const double fall =
          -(change.array() != 0).select(change.cwiseProduct(models[row].gradient), 0).sum();
      if (!(fall > tuning::descent_precision * tuning::descent_precision *
                           (first.values[row] - best.values[row]) +
                       1e-13 * std::abs(best.values[row])))
        continue;
      trials.row(kept) = trials.row(i) + change.transpose();
      rows[kept++] = row;
    }
    rows.resize(kept);
    // The planned steps, before they are pulled back onto a curved constraint, show its curvature
    // too.
    const Matrix steps = trials.topRows(kept) - best.actions(rows, Eigen::all);
    trials = nearest_allowed(problem, bounds.picked(rows), trials.topRows(kept));
    const Slopes found = slopes_at(rows, trials);
    for (Index i = 0; i < kept; ++i) {
      const Index row = rows[i];
      QuadraticModel& model = models[row];
      const Vector step = steps.row(i);
      const double strides = QuadraticModel::strides_of(step, frame);
      if (std::isfinite(found.values[i]))
        model.learn(step, found.values[i] - best.values[row], found.gradients.row(i));
      if (!(found.values[i] < best.values[row])) {
        // At a kink the Hessian learns to step along it, which a short reach would prevent.
        model.reach = std::min(model.reach, strides) *
                      (std::isfinite(found.values[i] + model.gradient.sum()) ? 0.8 : 0.25);
        continue;
      }
      model.reach = std::max(model.reach, 3 * strides);
      model.gradient = found.gradients.row(i);
      best.values[row] = found.values[i];
      best.actions.row(row) = trials.row(i);
    }
  }
}

}  // namespace treeten::hjb
