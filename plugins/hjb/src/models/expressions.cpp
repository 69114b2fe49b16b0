#include "treeten/error.hpp"
#include "treeten/hjb/models.hpp"

#include "../formulas/formulas.hpp"
#include "../formulas/parser.hpp"
#include "../names.hpp"
#include "differentiable.hpp"

namespace treeten::hjb {
namespace {

std::vector<FormulaText> text_per_state(const Names& texts, const Names& states,
                                        std::string_view key) {
  treeten::detail::require(texts.size() == states.size(),
                           "{} has {} formulas, but there are {} states; give one for each", key,
                           texts.size(), states.size());
  std::vector<FormulaText> named;
  for (std::size_t i = 0; i < texts.size(); ++i)
    named.push_back({texts[i], fmt::format("{} of '{}'", key, states[i])});
  return named;
}

class ExpressionModel final : public DifferentiableModel {
 public:
  ExpressionModel(const Expressions& given, const Names& variables)
      : given_(given),
        drift_(text_per_state(given.drift, given.states, "drift"), variables),
        running_cost_({{given.running_cost, "running_cost"}}, variables),
        terminal_cost_({{given.terminal_cost, "terminal_cost"}}, given.states),
        diffusion_(text_per_state(
                       given.diffusion.empty() ? Names(given.states.size(), "0") : given.diffusion,
                       given.states, "diffusion"),
                   variables) {}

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
  return std::make_shared<ExpressionModel>(parameters, variables);
}

}  // namespace treeten::hjb
