// A solution must not depend on how its problem is written. The problems are random and nonlinear;
// those of two states are held in tables, and those of four in networks.

#include <algorithm>
#include <numeric>

#include "treeten/hjb/check.hpp"
#include "treeten/hjb/models.hpp"
#include "treeten/hjb/solver.hpp"

#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::hjb;

namespace {

/// One of the ways to write a problem.
struct Wording {
  double terminal_constant = 0;
  double running_constant = 0;
  double cost_factor = 1;
  /// The first state is written as origin + unit * its plain value.
  double state_origin = 0;
  double state_unit = 1;
  double action_unit = 1;
  bool reversed = false;
  double action_bound = 6;
};

struct Answers {
  Vector values;
  Vector actions;
  Check check;
};

/// In plain units, at fixed states.
Answers answers_for(Index count, std::uint64_t seed, const Wording& wording) {
  RandomStream random(seed);
  Names plain = numbered_names(count, "x");
  plain[0] = fmt::format("((x1 - {})/{})", wording.state_origin, wording.state_unit);
  const std::string action = fmt::format("(u/{})", wording.action_unit);
  Expressions model{numbered_names(count, "x"), {"u"}};
  Box box(count, {-1, 1});
  std::string cost = "0";
  for (Index i = 0; i < count; ++i) {
    const double unit = i == 0 ? wording.state_unit : 1;
    const double coupling = random.uniform(0.5, 1.5);
    const double gain = random.uniform(0.5, 1.5);
    model.drift.push_back(fmt::format("{}*({}*sin({}) - {} + {}*{})", unit, coupling,
                                      plain[(i + 1) % count], plain[i], gain, action));
    model.diffusion.push_back(fmt::format("0.2*{}", unit));
    cost += fmt::format(" + sqrt(1 + 4*({} - {})^2)", plain[i], random.uniform(-0.5, 0.5));
  }
  model.running_cost = fmt::format("{}*({} + {}^2 + {})", wording.cost_factor, cost, action,
                                   wording.running_constant);
  model.terminal_cost =
      fmt::format("{}*({} + {})", wording.cost_factor, cost, wording.terminal_constant);
  box[0] = {wording.state_origin - wording.state_unit, wording.state_origin + wording.state_unit};
  Matrix states = random.uniform_matrix(200, count, -1, 1);
  states.col(0) = wording.state_origin + wording.state_unit * states.col(0).array();
  if (wording.reversed) {
    for (Names* list : {&model.states, &model.drift, &model.diffusion}) std::ranges::reverse(*list);
    std::ranges::reverse(box);
    states.rowwise().reverseInPlace();
  }
  const double bound = wording.action_bound * wording.action_unit;
  const Solution solution =
      solve({make_model(model), 1, 3, 1, box, {{-bound, bound}}}, {.passes = 2});
  const Decision best = solution.decide(0, states);
  Answers answers{best.values.array() / wording.cost_factor - wording.terminal_constant -
                      wording.running_constant,
                  best.actions / wording.action_unit, check(solution)};
  answers.check.scale /= wording.cost_factor;
  return answers;
}

}  // namespace

SLOW_TEST_CASE("values, actions and the check do not depend on how a problem is written") {
  const std::vector<std::pair<std::string, Wording>> wordings{
      {"constants in the costs", {.terminal_constant = 1e4, .running_constant = -300}},
      {"a factor on all costs", {.cost_factor = 1e-6}},
      {"the units of a state and an action",
       {.state_origin = 5e4, .state_unit = 1e3, .action_unit = 1e-4}},
      {"the order of the states", {.reversed = true}},
      {"a bound that is never active", {.action_bound = 1e6}}};
  for (const Index count : {2, 4}) {
    const Answers plain = answers_for(count, count, {});
    for (const auto& named : wordings) {
      INFO(count, " states; ", named.first);
      const Answers other = answers_for(count, count, named.second);
      CHECK((other.values - plain.values).cwiseAbs().mean() < 0.01 * plain.check.scale);
      CHECK((other.actions - plain.actions).norm() < 0.02 * plain.actions.norm());
      CHECK(other.check.scale == doctest::Approx(plain.check.scale).scale(0).epsilon(0.15));
      CHECK(other.check.warnings.empty());
    }
  }
}
