#include "verdict.hpp"

#include <fmt/format.h>

#include "figures.hpp"

namespace treeten::hjb {
namespace {

/// Such as "2 states (angle, speed)".
std::string counted(const Names& names, std::string_view what) {
  constexpr std::size_t most_listed = 6;
  const std::string list = names.size() <= most_listed
                               ? fmt::format("{}", fmt::join(names, ", "))
                               : fmt::format("{} to {}", names.front(), names.back());
  return fmt::format("{} {}{} ({})", names.size(), what, names.size() > 1 ? "s" : "", list);
}

std::string achievement_of(const Problem& problem, const Check& check) {
  const auto& [cost, idle, predicted] = check.costs;
  const std::string own = fmt::format("From typical states the policy {} {:.4g} {}",
                                      problem.maximize ? "earns" : "costs", cost.means[0],
                                      problem.average ? "per unit of time" : "on average");
  if (!std::isfinite(idle.means[0]))
    return own +
           "; with no control, paths run away, leave the model's domain or never stop paying.";
  const bool differs =
      std::abs(cost.means[0] - idle.means[0]) > 3 * std::hypot(cost.errors[0], idle.errors[0]);
  return own + (differs ? fmt::format(", against {:.4g} with no control.", idle.means[0])
                        : ", which cannot be told from no control.");
}

}  // namespace

std::string verdict_of(const Problem& problem, const Check& check) {
  const bool passes = check.warnings.empty();
  const bool is_noise = check.value_error < check.value_noise;
  std::string html = fmt::format(
      "<div class=\"verdict {}\"><p><b>{}</b></p>\n<p>{} The value v is {} {:.2g} from the "
      "policy's "
      "simulated {}, which is {:.2g} % of what the policy and the noise can change.</p>\n",
      passes ? "good" : "poor",
      passes ? "This solution passes its check." : "Do not rely on this solution yet.",
      achievement_of(problem, check), is_noise ? "less than" : "typically",
      check.scale * (is_noise ? check.value_noise : check.value_error), outcome_of(problem),
      100 * (is_noise ? check.value_noise : check.value_error));
  for (const std::string& warning : check.warnings)
    html += fmt::format("<p>Warning: {}.</p>\n", escape_markup(warning));
  if (const auto& optimum = check.optimum)
    html +=
        fmt::format("<p>By duality, the best of all rules gives between {:.5g} and {:.5g}.</p>\n",
                    optimum->low, optimum->high);
  if (passes && !check.was_challenged && !check.optimum)
    html += "<p>The check cannot show that no better policy exists.</p>\n";
  return html + "</div>\n";
}

std::string description_of(const Problem& problem) {
  const Model& model = *problem.model;
  const Names states = model.states();
  std::string text = fmt::format(
      "The problem has {} and {}. It {} a {} {}{}.", counted(states, "state"),
      counted(model.actions(), "action"), problem.maximize ? "maximises" : "minimises",
      outcome_of(problem),
      problem.has_horizon()
          ? fmt::format("up to time {:g}, in {} steps", problem.horizon, problem.steps)
          : fmt::format("with no horizon, in steps of {:g}", problem.step),
      problem.discount > 0 ? fmt::format(", discounted at the rate {:g}", problem.discount) : "");
  for (const auto& [kind, word] :
       {std::pair{Ends::periodic, "Periodic"}, {Ends::reflecting, "Reflecting"}}) {
    Names with;
    for (std::size_t i = 0; i < problem.boundaries.size(); ++i) {
      if (problem.boundaries[i] == kind) with.push_back(states[i]);
    }
    if (!with.empty()) text += fmt::format(" {}: {}.", word, counted(with, "state"));
  }
  if (model.has_stop()) text += " Paths end at a stop.";
  for (const auto& [holds, sentence] :
       {std::pair{has_discrete_time(problem), " Time is discrete."},
        {problem.average, " The mean per unit of time counts."},
        {model.has_exercise(), " Paths may be ended by choice."},
        {model.jumps() != nullptr, " The states jump at random."},
        {!problem.chains.empty(), " The last states are Markov chains."}}) {
    if (holds) text += sentence;
  }
  if (!problem.action_values.empty()) text += " The actions take finitely many values.";
  if (!is_random(problem)) text += " There is no noise.";
  return text;
}

}  // namespace treeten::hjb
