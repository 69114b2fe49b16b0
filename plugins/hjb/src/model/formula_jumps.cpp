#include "formula_jumps.hpp"

#include <algorithm>

#include "treeten/error.hpp"
#include "treeten/support/text.hpp"

#include "../common/boxes.hpp"

namespace treeten::hjb {
namespace {

std::vector<FormulaText> of_each_jump(const std::vector<JumpFormulas>& jumps,
                                      std::string JumpFormulas::*part, std::string_view key) {
  std::vector<FormulaText> texts;
  texts.reserve(jumps.size());
  for (const JumpFormulas& jump : jumps) {
    texts.push_back({(jump.*part).empty() ? "0" : jump.*part,
                     fmt::format("the {} of jump {}", key, texts.size() + 1)});
  }
  return texts;
}

}  // namespace

FormulaJumps::FormulaJumps(const std::vector<JumpFormulas>& given, const Vocabulary& words)
    : rates_(of_each_jump(given, &JumpFormulas::rate, "rate"), words.states_and_actions(), words),
      costs_(of_each_jump(given, &JumpFormulas::cost, "cost"), words.variables(), words) {
  for (const JumpFormulas& jump : given) {
    const std::string key = fmt::format("'to' of jump {}", landings_.size() + 1);
    std::vector<Index> states;
    std::vector<FormulaText> places;
    for (const auto& [name, text] : jump.to) {
      states.push_back(std::ranges::find(words.states, name) - words.states.begin());
      if (states.back() == std::ssize(words.states))
        throw InputError("{} names '{}', which is no state; {}", key, name,
                         suggest(name, words.states));
      places.push_back({text, key});
    }
    landings_.push_back({std::move(states), Formulas(places, words.variables(), words)});
    sizes_use_actions_ =
        sizes_use_actions_ ||
        landings_.back().places.uses(std::ssize(words.states), std::ssize(words.actions));
  }
}

void FormulaJumps::rates(double time, const MatrixView& x, const MatrixView& a,
                         const MatrixView& shocks, MatrixSlot rates, MatrixSlot costs) const {
  rates_.evaluate(time, x, a, rates);
  costs_.evaluate(time, x, side_by_side(a, shocks), costs);
}

void FormulaJumps::jump(Index kind, double time, const MatrixView& x, const MatrixView& a,
                        const MatrixView& shocks, MatrixSlot next) const {
  const auto& [states, places] = landings_[kind];
  Matrix landed(x.rows(), places.size());
  places.evaluate(time, x, side_by_side(a, shocks), landed);
  next(Eigen::all, states) = landed;
}

}  // namespace treeten::hjb
