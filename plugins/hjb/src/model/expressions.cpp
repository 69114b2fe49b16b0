#include "treeten/error.hpp"
#include "treeten/hjb/differentiable_model.hpp"
#include "treeten/hjb/models.hpp"

#include "formulas/parameters.hpp"
#include "formulas/parser.hpp"
#include "names.hpp"

namespace treeten::hjb {
namespace {

class ExpressionModel final : public DifferentiableModel {
 public:
  ExpressionModel(const Expressions& given, const Names& variables)
      : given_(given),
        drift_(one_for_each(given.drift, "drift", given.states, "states"), variables,
               given.parameters),
        running_cost_({{given.running_cost, "running_cost"}}, variables, given.parameters),
        terminal_cost_({{given.terminal_cost, "terminal_cost"}}, given.states, given.parameters),
        diffusion_(one_for_each(
                       given.diffusion.empty() ? Names(given.states.size(), "0") : given.diffusion,
                       "diffusion", given.states, "states"),
                   variables, given.parameters) {}

  Names states() const override { return given_.states; }
  Names actions() const override { return given_.actions; }
  bool has_diffusion() const override { return !given_.diffusion.empty(); }

  void drift(double time, const MatrixView& x, const MatrixView& a, MatrixSlot out) const override {
    drift_.evaluate(time, x, a, out);
  }
  void diffusion(double time, const MatrixView& x, const MatrixView& a,
                 MatrixSlot out) const override {
    diffusion_.evaluate(time, x, a, out);
  }
  void running_cost(double time, const MatrixView& x, const MatrixView& a,
                    VectorSlot out) const override {
    running_cost_.evaluate(time, x, a, out);
  }
  void terminal_cost(const MatrixView& x, VectorSlot out) const override {
    terminal_cost_.evaluate(given_.horizon, x, x.leftCols(0), out);
  }

  void pull_back_drift(double time, const MatrixView& x, const MatrixView& a,
                       const MatrixView& weights, MatrixSlot by_state,
                       MatrixSlot by_action) const override {
    drift_.pull_back(time, x, a, weights, by_state, by_action);
  }
  void pull_back_diffusion(double time, const MatrixView& x, const MatrixView& a,
                           const MatrixView& weights, MatrixSlot by_state,
                           MatrixSlot by_action) const override {
    diffusion_.pull_back(time, x, a, weights, by_state, by_action);
  }
  void pull_back_running_cost(double time, const MatrixView& x, const MatrixView& a,
                              const VectorView& weights, MatrixSlot by_state,
                              MatrixSlot by_action) const override {
    running_cost_.pull_back(time, x, a, weights, by_state, by_action);
  }
  void add_terminal_gradient(const MatrixView& x, MatrixSlot by_state) const override {
    terminal_cost_.pull_back(given_.horizon, x, x.leftCols(0), Vector::Ones(x.rows()), by_state,
                             by_state.leftCols(0));
  }

 private:
  Expressions given_;
  Formulas drift_;
  Formulas running_cost_;
  Formulas terminal_cost_;
  Formulas diffusion_;
};

}  // namespace

std::shared_ptr<const Model> make_model(const Expressions& parameters) {
  for (const std::string& name : parameters.states) require_formula_name(name, "states");
  for (const std::string& name : parameters.actions) require_formula_name(name, "actions");
  Names variables = parameters.states;
  variables.insert(variables.end(), parameters.actions.begin(), parameters.actions.end());
  require_distinct(variables);
  require_valid(parameters.parameters, variables);
  return std::make_shared<ExpressionModel>(parameters, variables);
}

}  // namespace treeten::hjb
