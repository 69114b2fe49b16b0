#include <optional>

#include "treeten/error.hpp"
#include "treeten/hjb/models.hpp"

#include "../common/boxes.hpp"
#include "formula_jumps.hpp"
#include "formulas/formulas.hpp"
#include "forwarding_model.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

Formulas noise_formulas(const Model& base, const std::vector<Names>& rows,
                        const Vocabulary& words) {
  const Names& states = words.states;
  require(!base.has_diffusion() && base.brownian_motions() == 0,
          "the model has a diffusion or a noise of its own, whose place 'noise' would take; remove "
          "one");
  require(rows.size() == states.size(),
          "noise has {} rows, but there are {} states; give a row for each", rows.size(),
          states.size());
  const std::size_t columns = rows.front().size();
  require(columns > 0, "noise has no columns; give one per Brownian motion");
  std::vector<FormulaText> entries;
  for (std::size_t row = 0; row < states.size(); ++row) {
    require(rows[row].size() == columns, "noise has {} entries in row {}, but {} in row 1",
            rows[row].size(), row + 1, columns);
    for (const std::string& text : rows[row])
      entries.push_back({text, fmt::format("noise of '{}'", states[row])});
  }
  return Formulas::times_vector(entries, static_cast<Index>(columns), words.states_and_actions(),
                                words);
}

/// A model with further formulas.
class AmendedModel final : public ForwardingModel {
 public:
  using Base = ForwardingModel;

  AmendedModel(const std::shared_ptr<const Model>& base, const Additions& given) : Base(base) {
    const Vocabulary words{given.parameters, base->states(), base->actions(), given.shocks};
    const auto of_states = [&](const std::string& text, const char* key) {
      return text.empty() ? std::nullopt
                          : std::optional(Formulas({{text, key}}, words.states, words));
    };
    const auto per_action = [&](const Names& texts, std::string_view key) {
      return Formulas(one_for_each(texts, key, words.actions, "actions"), words.states, words);
    };
    for (const auto& [is_twice, key] :
         {std::pair{!given.stop.empty() && base->has_stop(), "stop"},
          {!given.exercise.empty() && base->has_exercise(), "exercise"},
          {!given.jumps.empty() && base->jumps() != nullptr, "jumps"}})
      require(!is_twice, "the model has its own {0}; remove '{0}'", key);
    require(given.stop_cost.empty() || !given.stop.empty() || base->has_stop(),
            "stop_cost is never paid, as there is no 'stop'; add that or remove stop_cost");
    stop_ = of_states(given.stop, "stop");
    stop_cost_ = of_states(given.stop_cost, "stop_cost");
    exercise_ = of_states(given.exercise, "exercise");
    if (!given.noise.empty()) {
      noise_ = noise_formulas(*base, given.noise, words);
      motions_ = std::ssize(given.noise.front());
    }
    if (!given.action_low.empty()) low_ = per_action(given.action_low, "action_low");
    if (!given.action_high.empty()) high_ = per_action(given.action_high, "action_high");
    if (!given.jumps.empty()) jumps_.emplace(given.jumps, words);
    std::vector<FormulaText> limits;
    for (const std::string& text : given.constraints) limits.push_back({text, "constraints"});
    if (!limits.empty())
      constraints_.emplace(limits, words.states_and_actions(), words, Formulas::Form::constraint);
  }

  const Jumps* jumps() const override { return jumps_ ? &*jumps_ : Base::jumps(); }

  Index brownian_motions() const override { return noise_ ? motions_ : Base::brownian_motions(); }
  void apply_noise(double time, const MatrixView& x, const MatrixView& a,
                   const MatrixView& increments, MatrixSlot out) const override {
    noise_ ? noise_->evaluate(time, x, side_by_side(a, increments), out)
           : Base::apply_noise(time, x, a, increments, out);
  }
  void pull_back_noise(double time, const MatrixView& x, const MatrixView& a,
                       const MatrixView& increments, const MatrixView& weights, MatrixSlot by_state,
                       MatrixSlot by_action, MatrixSlot by_increment) const override {
    if (!noise_) {
      Base::pull_back_noise(time, x, a, increments, weights, by_state, by_action, by_increment);
      return;
    }
    Matrix by_both = Matrix::Zero(a.rows(), a.cols() + motions_);
    noise_->pull_back(time, x, side_by_side(a, increments), weights, by_state, by_both);
    by_action += by_both.leftCols(a.cols());
    by_increment += by_both.rightCols(motions_);
  }

  bool has_stop() const override { return stop_ || Base::has_stop(); }
  void stop_level(double time, const MatrixView& x, VectorSlot out) const override {
    stop_ ? stop_->evaluate(time, x, x.leftCols(0), out) : Base::stop_level(time, x, out);
  }
  void stop_cost(double time, const MatrixView& x, VectorSlot out) const override {
    stop_cost_ ? stop_cost_->evaluate(time, x, x.leftCols(0), out) : Base::stop_cost(time, x, out);
  }
  void add_stop_gradient(double time, const MatrixView& x, MatrixSlot by_state) const override {
    stop_ ? add_gradient(*stop_, time, x, by_state) : Base::add_stop_gradient(time, x, by_state);
  }

  bool has_exercise() const override { return exercise_ || Base::has_exercise(); }
  void exercise_cost(double time, const MatrixView& x, VectorSlot out) const override {
    exercise_ ? exercise_->evaluate(time, x, x.leftCols(0), out)
              : Base::exercise_cost(time, x, out);
  }
  void add_exercise_gradient(double time, const MatrixView& x, MatrixSlot by_state) const override {
    exercise_ ? add_gradient(*exercise_, time, x, by_state)
              : Base::add_exercise_gradient(time, x, by_state);
  }

  bool has_action_limits() const override { return low_ || high_ || Base::has_action_limits(); }
  void action_limits(double time, const MatrixView& x, MatrixSlot low,
                     MatrixSlot high) const override {
    Base::action_limits(time, x, low, high);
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

  Index constraint_count() const override {
    return Base::constraint_count() + (constraints_ ? constraints_->size() : 0);
  }
  void constraints(double time, const MatrixView& x, const MatrixView& a,
                   MatrixSlot out) const override {
    Base::constraints(time, x, a, out.leftCols(Base::constraint_count()));
    if (constraints_) constraints_->evaluate(time, x, a, out.rightCols(constraints_->size()));
  }

 private:
  static void add_gradient(const Formulas& formula, double time, const MatrixView& x,
                           MatrixSlot by_state) {
    formula.pull_back(time, x, x.leftCols(0), Vector::Ones(x.rows()), by_state,
                      by_state.leftCols(0));
  }

  Index motions_ = 0;
  std::optional<Formulas> noise_;
  std::optional<Formulas> stop_;
  std::optional<Formulas> stop_cost_;
  std::optional<Formulas> exercise_;
  std::optional<Formulas> low_;
  std::optional<Formulas> high_;
  std::optional<Formulas> constraints_;
  std::optional<FormulaJumps> jumps_;
};

}  // namespace

std::shared_ptr<const Model> make_model(std::shared_ptr<const Model> base,
                                        const Additions& additions) {
  require(base != nullptr, "the problem has no model");
  if (additions.noise.empty() && additions.stop.empty() && additions.stop_cost.empty() &&
      additions.action_low.empty() && additions.action_high.empty() &&
      additions.constraints.empty() && additions.exercise.empty() && additions.jumps.empty())
    return base;
  return std::make_shared<AmendedModel>(base, additions);
}

}  // namespace treeten::hjb
