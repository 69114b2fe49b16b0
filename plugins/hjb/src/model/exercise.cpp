#include "exercise.hpp"

#include "../common/statistics.hpp"
#include "domain.hpp"
#include "dynamics.hpp"
#include "forwarding_model.hpp"

namespace treeten::hjb {
namespace {

class ExercisableModel final : public ForwardingModel {
 public:
  using ForwardingModel::ForwardingModel;

  Names actions() const override {
    Names names = ForwardingModel::actions();
    names.emplace_back("exercise");
    return names;
  }
};

}  // namespace

std::shared_ptr<const Model> with_exercise_action(std::shared_ptr<const Model> model) {
  if (!model->has_exercise() || dynamic_cast<const ExercisableModel*>(model.get()) != nullptr)
    return model;
  return std::make_shared<ExercisableModel>(std::move(model));
}

std::vector<Index> exercising_rows(const Problem& problem, const MatrixView& actions) {
  if (!problem.model->has_exercise()) return {};
  return rows_where(actions.rightCols<1>().array() > 0.5);
}

Vector exercise_costs(const Problem& problem, double time, const MatrixView& states) {
  Vector costs(states.rows());
  if (states.rows() > 0) problem.model->exercise_cost(time, folded(problem, states), costs);
  return sense(problem) * costs;
}

}  // namespace treeten::hjb
