// Solves the cart's problem through the library, with no plugin and no problem file.

#include "treeten/hjb/check.hpp"
#include "treeten/hjb/solver.hpp"

#include "cart.hpp"

int main() try {
  namespace hjb = treeten::hjb;
  const hjb::Problem problem{.model = std::make_shared<Cart>(0.3),
                             .horizon = 1,
                             .steps = 5,
                             .beta = 20,
                             .state_box = {{-1, 1}},
                             .action_box = {{-2, 2}}};
  const hjb::Solution solution = hjb::solve(problem, {.samples = 5000});
  const hjb::Check check = hjb::check(solution);

  treeten::Matrix state(1, 2);
  state << 0.5, 0;
  const hjb::Decision decision = solution.decide(0, state);
  fmt::print("{}from rest at 0.5: value {:.4f}, force {:.3f}\n", to_string(check),
             decision.values[0], decision.actions(0, 0));
  return check.warnings.empty() && decision.actions(0, 0) < 0 ? 0 : 1;
} catch (const treeten::Error& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
