#include "treeten/error.hpp"
#include "treeten/hjb/models.hpp"

#include "../names.hpp"
#include "formula.hpp"

namespace treeten::hjb {
namespace {

std::vector<Formula> formula_per_state(const Names& texts, const Expressions& model,
                                       const Names& variables, std::string_view key) {
  treeten::detail::require(texts.size() == model.states.size(),
                           "{} has {} formulas, but there are {} states; give one for each", key,
                           texts.size(), model.states.size());
  std::vector<Formula> formulas;
  for (std::size_t i = 0; i < texts.size(); ++i)
    formulas.emplace_back(texts[i], variables, fmt::format("{} of '{}'", key, model.states[i]));
  return formulas;
}

class ExpressionModel final : public Model {
 public:
  ExpressionModel(const Expressions& given, const Names& variables)
      : given_(given),
        drift_(formula_per_state(given.drift, given, variables, "drift")),
        running_cost_(given.running_cost, variables, "running_cost"),
        terminal_cost_(given.terminal_cost, given.states, "terminal_cost") {
    if (!given.diffusion.empty())
      diffusion_ = formula_per_state(given.diffusion, given, variables, "diffusion");
  }

  Names states() const override { return given_.states; }
  Names actions() const override { return given_.actions; }
  bool has_diffusion() const override { return !diffusion_.empty(); }

  void drift(double time, const MatrixView& x, const MatrixView& a, MatrixSlot out) const override {
    for (Index i = 0; i < out.cols(); ++i) drift_[i].evaluate(time, x, a, out.col(i));
  }
  void diffusion(double time, const MatrixView& x, const MatrixView& a,
                 MatrixSlot out) const override {
    if (diffusion_.empty()) out.setZero();
    for (Index i = 0; i < std::ssize(diffusion_); ++i)
      diffusion_[i].evaluate(time, x, a, out.col(i));
  }
  void running_cost(double time, const MatrixView& x, const MatrixView& a,
                    VectorSlot out) const override {
    running_cost_.evaluate(time, x, a, out);
  }
  void terminal_cost(const MatrixView& x, VectorSlot out) const override {
    terminal_cost_.evaluate(given_.horizon, x, x.leftCols(0), out);
  }

 private:
  Expressions given_;
  std::vector<Formula> drift_;
  std::vector<Formula> diffusion_;
  Formula running_cost_;
  Formula terminal_cost_;
};

}  // namespace

std::shared_ptr<const Model> make_model(const Expressions& parameters) {
  for (const std::string& name : parameters.states) Formula::require_name(name, "states");
  for (const std::string& name : parameters.actions) Formula::require_name(name, "actions");
  Names variables = parameters.states;
  variables.insert(variables.end(), parameters.actions.begin(), parameters.actions.end());
  require_distinct(variables);
  return std::make_shared<ExpressionModel>(parameters, variables);
}

}  // namespace treeten::hjb
