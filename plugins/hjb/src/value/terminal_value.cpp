#include "terminal_value.hpp"

#include <cmath>

#include "treeten/error.hpp"

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/discrete_states.hpp"
#include "../transition/integrator.hpp"

namespace treeten::hjb {
namespace {

Vector unchecked_terminal_costs(const Problem& problem, const MatrixView& states) {
  Vector costs = Vector::Zero(states.rows());
  if (states.rows() > 0 && problem.has_horizon()) problem.model->terminal_cost(states, costs);
  return sense(problem) * costs;
}

class TerminalValue final : public ValueFunction {
 public:
  explicit TerminalValue(std::shared_ptr<const Problem> problem) : problem_(std::move(problem)) {}

  Vector evaluate(const MatrixView& states, Matrix* gradient) const override {
    if (gradient != nullptr) *gradient = gradient_at(states);
    return unchecked_terminal_costs(*problem_, states);
  }

 private:
  Matrix gradient_at(const MatrixView& states) const {
    Matrix slopes = Matrix::Zero(states.rows(), states.cols());
    if (!problem_->has_horizon()) return slopes;
    if (const DifferentiableModel* model = differentiable(*problem_->model)) {
      model->add_terminal_gradient(states, slopes);
      return sense(*problem_) * slopes;
    }
    return central_differences(*problem_, states, tuning::difference_step, [&](const Matrix& x) {
      return unchecked_terminal_costs(*problem_, x);
    });
  }

  std::shared_ptr<const Problem> problem_;
};

}  // namespace

ValuePointer terminal_value(std::shared_ptr<const Problem> problem) {
  return std::make_shared<TerminalValue>(std::move(problem));
}

Vector terminal_costs(const Problem& problem, const MatrixView& states) {
  Vector costs = unchecked_terminal_costs(problem, states);
  const std::vector<Index> ended =
      rows_where(stop_levels(problem, problem.horizon, states).array() >= 0);
  costs(ended) = stop_costs(problem, problem.horizon, states(ended, Eigen::all));
  for (Index row = 0; row < costs.size(); ++row) {
    if (std::isfinite(costs[row])) continue;
    throw ComputationError("the terminal cost is {} at state {}",
                           std::isnan(costs[row]) ? "NaN" : "infinite", row_text(states, row));
  }
  return costs;
}

}  // namespace treeten::hjb
