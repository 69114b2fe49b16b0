#include <optional>

#include "treeten/error.hpp"
#include "treeten/hjb/differentiable_model.hpp"
#include "treeten/hjb/models.hpp"

#include "../common/boxes.hpp"
#include "formulas/formulas.hpp"
#include "names.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

Formulas noise_formulas(const Model& base, const Additions& given) {
  const Names states = base.states();
  require(!base.has_diffusion() && base.brownian_motions() == 0,
          "the model has a diffusion or a noise of its own, whose place 'noise' would take; remove "
          "one");
  require(given.noise.size() == states.size(),
          "noise has {} rows, but there are {} states; give a row for each", given.noise.size(),
          states.size());
  const std::size_t columns = given.noise.front().size();
  require(columns > 0, "noise has no columns; give one per Brownian motion");
  std::vector<FormulaText> entries;
  for (std::size_t row = 0; row < states.size(); ++row) {
    require(given.noise[row].size() == columns, "noise has {} entries in row {}, but {} in row 1",
            given.noise[row].size(), row + 1, columns);
    for (const std::string& text : given.noise[row])
      entries.push_back({text, fmt::format("noise of '{}'", states[row])});
  }
  return Formulas::times_vector(entries, static_cast<Index>(columns), variable_names(base),
                                given.parameters);
}

/// A model with formulas for its noise, its stop or its limits.
class AmendedModel final : public DifferentiableModel {
 public:
  AmendedModel(std::shared_ptr<const Model> base, const Additions& given)
      : base_(std::move(base)), derivatives_(differentiable(*base_)) {
    const auto of_states = [&](const std::vector<FormulaText>& texts) {
      return Formulas(texts, base_->states(), given.parameters);
    };
    const auto per_action = [&](const Names& texts, std::string_view key) {
      return of_states(one_for_each(texts, key, base_->actions(), "actions"));
    };
    if (!given.noise.empty()) {
      noise_ = noise_formulas(*base_, given);
      motions_ = std::ssize(given.noise.front());
    }
    require(given.stop.empty() || !base_->has_stop(),
            "the model has a stop of its own; remove 'stop'");
    if (!given.stop.empty()) stop_ = of_states({{given.stop, "stop"}});
    require(given.stop_cost.empty() || stop_ || base_->has_stop(),
            "stop_cost is never paid, as there is no 'stop'; add that or remove stop_cost");
    if (!given.stop_cost.empty()) stop_cost_ = of_states({{given.stop_cost, "stop_cost"}});
    if (!given.action_low.empty()) low_ = per_action(given.action_low, "action_low");
    if (!given.action_high.empty()) high_ = per_action(given.action_high, "action_high");
  }

  Names states() const override { return base_->states(); }
  Names actions() const override { return base_->actions(); }
  std::vector<Index> field_shape() const override { return base_->field_shape(); }
  Tree tree() const override { return base_->tree(); }
  Index wanted_rows() const override { return base_->wanted_rows(); }

  void drift(double time, const MatrixView& x, const MatrixView& a, MatrixSlot out) const override {
    base_->drift(time, x, a, out);
  }
  void running_cost(double time, const MatrixView& x, const MatrixView& a,
                    VectorSlot out) const override {
    base_->running_cost(time, x, a, out);
  }
  void terminal_cost(const MatrixView& x, VectorSlot out) const override {
    base_->terminal_cost(x, out);
  }
  bool has_diffusion() const override { return base_->has_diffusion(); }
  void diffusion(double time, const MatrixView& x, const MatrixView& a,
                 MatrixSlot out) const override {
    base_->diffusion(time, x, a, out);
  }

  Index brownian_motions() const override { return noise_ ? motions_ : base_->brownian_motions(); }
  void apply_noise(double time, const MatrixView& x, const MatrixView& a,
                   const MatrixView& increments, MatrixSlot out) const override {
    noise_ ? noise_->evaluate(time, x, side_by_side(a, increments), out)
           : base_->apply_noise(time, x, a, increments, out);
  }

  bool has_stop() const override { return stop_ || base_->has_stop(); }
  void stop_level(double time, const MatrixView& x, VectorSlot out) const override {
    stop_ ? stop_->evaluate(time, x, x.leftCols(0), out) : base_->stop_level(time, x, out);
  }
  void stop_cost(double time, const MatrixView& x, VectorSlot out) const override {
    stop_cost_ ? stop_cost_->evaluate(time, x, x.leftCols(0), out) : base_->stop_cost(time, x, out);
  }

  bool has_action_limits() const override { return low_ || high_ || base_->has_action_limits(); }
  void action_limits(double time, const MatrixView& x, MatrixSlot low,
                     MatrixSlot high) const override {
    base_->action_limits(time, x, low, high);
    // A limit that is NaN stays so.
    Matrix own(low.rows(), low.cols());
    if (low_) {
      low_->evaluate(time, x, x.leftCols(0), own);
      low = (own.array() < low.array()).select(low, own);
    }
    if (high_) {
      high_->evaluate(time, x, x.leftCols(0), own);
      high = (own.array() > high.array()).select(high, own);
    }
  }

  bool knows_derivatives() const override { return derivatives_ != nullptr; }
  void pull_back_drift(double time, const MatrixView& x, const MatrixView& a,
                       const MatrixView& weights, MatrixSlot by_state,
                       MatrixSlot by_action) const override {
    derivatives_->pull_back_drift(time, x, a, weights, by_state, by_action);
  }
  void pull_back_running_cost(double time, const MatrixView& x, const MatrixView& a,
                              const VectorView& weights, MatrixSlot by_state,
                              MatrixSlot by_action) const override {
    derivatives_->pull_back_running_cost(time, x, a, weights, by_state, by_action);
  }
  void pull_back_diffusion(double time, const MatrixView& x, const MatrixView& a,
                           const MatrixView& weights, MatrixSlot by_state,
                           MatrixSlot by_action) const override {
    derivatives_->pull_back_diffusion(time, x, a, weights, by_state, by_action);
  }
  void pull_back_noise(double time, const MatrixView& x, const MatrixView& a,
                       const MatrixView& increments, const MatrixView& weights, MatrixSlot by_state,
                       MatrixSlot by_action, MatrixSlot by_increment) const override {
    if (!noise_) {
      derivatives_->pull_back_noise(time, x, a, increments, weights, by_state, by_action,
                                    by_increment);
      return;
    }
    Matrix by_both = Matrix::Zero(a.rows(), a.cols() + motions_);
    noise_->pull_back(time, x, side_by_side(a, increments), weights, by_state, by_both);
    by_action += by_both.leftCols(a.cols());
    by_increment += by_both.rightCols(motions_);
  }
  void add_terminal_gradient(const MatrixView& x, MatrixSlot by_state) const override {
    derivatives_->add_terminal_gradient(x, by_state);
  }
  void add_stop_gradient(double time, const MatrixView& x, MatrixSlot by_state) const override {
    stop_ ? stop_->pull_back(time, x, x.leftCols(0), Vector::Ones(x.rows()), by_state,
                             by_state.leftCols(0))
          : derivatives_->add_stop_gradient(time, x, by_state);
  }

 private:
  std::shared_ptr<const Model> base_;
  const DifferentiableModel* derivatives_;
  Index motions_ = 0;
  std::optional<Formulas> noise_;
  std::optional<Formulas> stop_;
  std::optional<Formulas> stop_cost_;
  std::optional<Formulas> low_;
  std::optional<Formulas> high_;
};

}  // namespace

std::shared_ptr<const Model> make_model(std::shared_ptr<const Model> base,
                                        const Additions& additions) {
  require(base != nullptr, "the problem has no model");
  if (additions.noise.empty() && additions.stop.empty() && additions.stop_cost.empty() &&
      additions.action_low.empty() && additions.action_high.empty())
    return base;
  return std::make_shared<AmendedModel>(std::move(base), additions);
}

}  // namespace treeten::hjb
