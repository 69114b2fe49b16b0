#include <optional>

#include "treeten/error.hpp"
#include "treeten/hjb/differentiable_model.hpp"
#include "treeten/hjb/models.hpp"
#include "treeten/hjb/transition.hpp"

#include "../common/boxes.hpp"
#include "formulas/parameters.hpp"
#include "formulas/parser.hpp"
#include "names.hpp"

namespace treeten::hjb {
namespace {

std::vector<FormulaText> cost_text(const std::string& text, const char* key) {
  return {{text.empty() ? "0" : text, key}};
}

/// A formula per state, or none for zeros. The chains get zeros.
std::vector<FormulaText> per_state(const Expressions& given, const Names& texts,
                                   std::string_view key) {
  std::vector<FormulaText> named;
  if (!texts.empty()) named = one_for_each(texts, key, given.states, "states");
  named.resize(given.states.size() + given.chains.size(), {"0", {}});
  return named;
}

class ExpressionTransition final : public Transition {
 public:
  ExpressionTransition(const Expressions& given, const Vocabulary& words)
      : next_(per_state(given, given.next, "next"), words.variables(), words),
        cost_(cost_text(given.running_cost, "running_cost"), words.variables(), words) {}

  void step(double time, const MatrixView& x, const MatrixView& a, const MatrixView& shocks,
            MatrixSlot next, VectorSlot costs) const override {
    const Matrix others = side_by_side(a, shocks);
    next_.evaluate(time, x, others, next);
    cost_.evaluate(time, x, others, costs);
  }

  bool can_pull_back() const override { return true; }
  void pull_back(double time, const MatrixView& x, const MatrixView& a, const MatrixView& shocks,
                 const MatrixView& next_weights, const VectorView& cost_weights,
                 MatrixSlot by_state, MatrixSlot by_action) const override {
    const Matrix others = side_by_side(a, shocks);
    Matrix by_others = Matrix::Zero(others.rows(), others.cols());
    next_.pull_back(time, x, others, next_weights, by_state, by_others);
    cost_.pull_back(time, x, others, cost_weights, by_state, by_others);
    by_action += by_others.leftCols(a.cols());
  }

 private:
  Formulas next_;
  Formulas cost_;
};

class ExpressionModel final : public DifferentiableModel {
 public:
  ExpressionModel(const Expressions& given, const Vocabulary& words)
      : given_(given),
        states_(words.states),
        drift_(per_state(given, given.drift, "drift"), words.states_and_actions(), words),
        running_cost_(cost_text(given.next.empty() ? given.running_cost : "", "running_cost"),
                      words.states_and_actions(), words),
        terminal_cost_(cost_text(given.terminal_cost, "terminal_cost"), words.states, words),
        diffusion_(per_state(given, given.diffusion, "diffusion"), words.states_and_actions(),
                   words) {
    if (!given.next.empty()) transition_.emplace(given, words);
  }

  Names states() const override { return states_; }
  Names actions() const override { return given_.actions; }
  bool has_diffusion() const override { return !given_.diffusion.empty(); }
  const Transition* transition() const override { return transition_ ? &*transition_ : nullptr; }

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
  Names states_;
  Formulas drift_;
  Formulas running_cost_;
  Formulas terminal_cost_;
  Formulas diffusion_;
  std::optional<ExpressionTransition> transition_;
};

}  // namespace

std::shared_ptr<const Model> make_model(const Expressions& parameters) {
  for (const std::string& name : parameters.states) require_formula_name(name, "states");
  for (const std::string& name : parameters.actions) require_formula_name(name, "actions");
  for (const std::string& name : parameters.chains) require_formula_name(name, "[chains]");
  for (const std::string& name : parameters.shocks) require_formula_name(name, "[shocks]");
  treeten::detail::require(
      parameters.states.empty() || parameters.drift.empty() != parameters.next.empty(),
      "give one of drift, for continuous time, and next, for discrete time");
  Vocabulary words{parameters.parameters, parameters.states, parameters.actions, parameters.shocks};
  words.states.insert(words.states.end(), parameters.chains.begin(), parameters.chains.end());
  require_distinct(words.variables());
  require_valid(parameters.parameters, words.variables());
  return std::make_shared<ExpressionModel>(parameters, words);
}

}  // namespace treeten::hjb
