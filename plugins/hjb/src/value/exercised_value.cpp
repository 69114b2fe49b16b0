#include "exercised_value.hpp"

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/discrete_states.hpp"
#include "../model/domain.hpp"
#include "../model/dynamics.hpp"
#include "../model/exercise.hpp"

namespace treeten::hjb {

Vector ExercisedValue::evaluate(const MatrixView& states, Matrix* gradient) const {
  Vector values = continuation_->evaluate(states, gradient);
  const std::vector<Index> capped = rows_where(values.array() > ceiling_);
  values(capped).setConstant(ceiling_);
  const Vector costs = exercise_costs(*problem_, time_, states);
  const std::vector<Index> rows = rows_where(costs.array() < values.array());
  values(rows) = costs(rows);
  if (gradient == nullptr) return values;
  (*gradient)(capped, Eigen::all).setZero();
  (*gradient)(rows, Eigen::all) = exercise_gradients(*problem_, time_, states(rows, Eigen::all));
  return values;
}

Matrix exercise_gradients(const Problem& problem, double time, const MatrixView& states) {
  Matrix slopes = Matrix::Zero(states.rows(), states.cols());
  if (states.rows() == 0) return slopes;
  const Matrix moved = folded(problem, states);
  if (const DifferentiableModel* model = differentiable(*problem.model)) {
    model->add_exercise_gradient(time, moved, slopes);
    return sense(problem) * slopes;
  }
  return central_differences(problem, moved, tuning::difference_step,
                             [&](const Matrix& x) { return exercise_costs(problem, time, x); });
}

}  // namespace treeten::hjb
