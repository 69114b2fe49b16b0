#include <algorithm>
#include <cmath>

#include "treeten/detail/communicator.hpp"
#include "treeten/support/memory.hpp"

#include "../common/tuning.hpp"
#include "../model/action_spans.hpp"
#include "../model/allowed_actions.hpp"
#include "../model/contradictions.hpp"
#include "../model/coupling.hpp"
#include "../model/discrete_states.hpp"
#include "../model/symmetry.hpp"
#include "../policy/action_search.hpp"
#include "../policy/planner.hpp"
#include "../policy/stage.hpp"
#include "../transition/noise_steps.hpp"
#include "effort.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

void require_within(std::string_view key, const std::optional<Index>& value, Index least,
                    Index most) {
  require(!value || (*value >= least && *value <= most), "{} is {}; it must be from {} to {}", key,
          value.value_or(0), least, most);
}

void require_fit_for_q_method(const Problem& problem) {
  const auto is_bounded = [](const Interval& bounds) { return std::isfinite(bounds.width()); };
  for (const auto& [has, what] :
       {std::pair{!problem.has_horizon(), "horizon = inf"},
        {problem.model->has_stop(), "a stop"},
        {has_ends(problem, Ends::periodic) || has_ends(problem, Ends::reflecting), "boundaries"},
        {!is_diffusion(problem), "next, jumps, chains, whole states or an exercise"},
        {has_discrete_actions(problem), "action_values or whole actions"},
        {has_moving_limits(problem), "action_low, action_high or constraints"},
        {!std::ranges::all_of(problem.action_box, is_bounded), "unbounded actions"}}) {
    require(
        !has,
        "the method that fits Q cannot solve a problem with {}; remove method, start, value and "
        "sampling from [solver]",
        what);
  }
}

bool has_choice_of_paper(const SolverOptions& options) {
  return options.value || options.start != Start::best || options.sampling == Sampling::paper;
}

Charts charts_for(const Problem& problem, const Box& spans, const SolverOptions& options) {
  Charts charts{first_chain(problem), problem.chains};
  double regimes = 1;
  for (const Chain& chain : problem.chains) regimes *= static_cast<double>(chain.values.size());
  if (regimes > tuning::most_charts || charts.size == 0) charts = {std::ssize(problem.state_box)};
  // Only a payoff brings the kinks that sorting removes. A user's tree is over the states as they
  // are.
  if (problem.model->has_exercise() && !options.tree)
    charts.sorted = exchangeable_states(problem, spans);
  return charts;
}

}  // namespace

Method method_for(const Problem& problem, const SolverOptions& options) {
  if (options.method != Method::automatic) return options.method;
  if (has_choice_of_paper(options)) return Method::paper;
  const bool plans =
      !is_random(problem) && affords_plans(problem) && !fits_in_table(problem, options);
  return plans ? Method::paths : Method::values;
}

void validate(const Problem& problem, const SolverOptions& options) {
  refuse_contradictions(problem);
  const Method method = method_for(problem, options);
  require(method == Method::paper || !has_choice_of_paper(options),
          "start, value and sampling belong to method = \"paper\"; remove them or the method");
  require(method != Method::paper || !options.approximator,
          "the paper's method takes no approximator");
  if (method == Method::paper) require_fit_for_q_method(problem);
  require(
      method != Method::paths || (can_plan(problem) && problem.steps <= tuning::most_planned_steps),
      "method = \"paths\" needs a horizon of up to {} steps, no stop, no shocks, chains or jumps, "
      "and actions in a box",
      tuning::most_planned_steps);
  require(options.time_limit.value_or(1) > 0, "the time limit is {}; it must be positive",
          options.time_limit.value_or(1));
  require_within("degree", options.degree, 1, 64);
  require_within("ranks", options.ranks, 1, 256);
  require_within("samples", options.samples, 100, 1'000'000'000);
  require_within("pairs", options.pairs, 1, 100'000);
  require_within("substeps", options.substeps, 1, 1'000'000);
  require_within("sweeps", options.sweeps, 0, 10'000);
  require_within("passes", options.passes, 1, 100);
  const double penalty = options.penalty.value_or(0);
  require(penalty >= 0 && std::isfinite(penalty), "penalty is {}; it must be 0 or more", penalty);
  require(options.tolerance > 0 && options.tolerance < 1,
          "tolerance is {}; it must be between 0 and 1", options.tolerance);
  state_tree(problem, options.tree == "learn" ? "binary" : options.tree.value_or("binary"));
}

void require_memory_for_samples(const Problem& problem, Index samples, Index holders) {
  // Copies of the points and their gradients, and a message on each bond.
  constexpr double bytes_per_entry = 80;
  // What every rank keeps of each sample.
  constexpr Index least_entries = 3;
  const Index variables = std::ssize(problem.state_box) + std::ssize(problem.action_box);
  const double entries = std::max(static_cast<double>(std::min(least_entries, variables)),
                                  static_cast<double>(variables) / static_cast<double>(holders));
  require_memory(bytes_per_entry * static_cast<double>(samples) * entries,
                 fmt::format("a solve with {} samples of {} variables", samples, variables),
                 "lower samples");
}

void require_memory_to_solve(const Problem& problem, const SolverOptions& options) {
  if (method_for(problem, options) == Method::paper) {
    require_memory_for_samples(problem, options.samples.value_or(tuning::network_samples));
  } else {
    const auto* communicator = treeten::detail::current_communicator();
    require_memory_for_samples(
        problem, samples_for(options, std::ssize(problem.state_box), most_passes(options) - 1),
        communicator != nullptr ? communicator->size() : 1);
    // Four passes are held at a time, and a fit needs a few more matrices.
    const double matrices = 4 * static_cast<double>(problem.steps) + 8;
    require_memory(sizeof(double) * matrices * std::pow(problem.state_box.size(), 2),
                   "a quadratic in all states at each step",
                   "set value = \"minimum\" in [solver] to fit Q instead");
  }
}

Task::Task(const Problem& given_problem, SolverOptions given_options)
    : problem(std::make_shared<const Problem>(validated(given_problem))),
      options(std::move(given_options)),
      method(method_for(*problem, options)) {
  validate(*problem, options);
  options.progress = {};
  options.start_from = nullptr;
  spans = action_spans(*problem);
  stiff = stiff_part(*problem);
  has_local_noise = !stiff && hjb::has_local_noise(*problem, spans);
  charts = charts_for(*problem, spans, options);
}

}  // namespace treeten::hjb
