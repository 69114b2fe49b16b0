#include "../../plugins/hjb/src/check/significance.hpp"

#include <numbers>

#include "treeten/hjb/models.hpp"
#include "treeten/hjb/solver.hpp"

#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::hjb;

TEST_CASE("the check discounts the paths' noise, but not one path that fails") {
  constexpr Index states = 256;
  constexpr Index unlucky = 17;
  const Matrix starts = Vector::LinSpaced(states, -1, 1);
  Audit audited{.misses = RandomStream(1).uniform_matrix(states, 4, -0.2, 0.2),
                .predicted = Vector::Zero(states),
                .martingale = Matrix::Zero(states, 4)};
  Check found{.scale = 1};
  measure_value(audited, Vector::Ones(states), starts, found);
  CHECK(found.value_error < 0.01);
  CHECK(found.worst_error < 0.05);

  // That state's four paths then miss by 8 on average, which is 8 / 16 over all states.
  audited.misses(unlucky, 2) += 32;
  measure_value(audited, Vector::Ones(states), starts, found);
  CHECK(found.value_error == doctest::Approx(0.5).scale(0).epsilon(0.03));
  CHECK(found.worst_error == doctest::Approx(8).scale(0).epsilon(0.05));
  CHECK(found.worst_state[0] == starts(unlucky, 0));

  // A martingale term of that size explains its miss, but leaves the check unable to judge.
  audited.martingale(unlucky, 2) = 32;
  measure_value(audited, Vector::Ones(states), starts, found);
  CHECK(found.worst_error < 0.05);
  CHECK(found.value_noise > 0.5);
}

SLOW_TEST_CASE("a loss that few paths meet is found, and the check takes the paths to judge it") {
  // The action does nothing, so v is 100 times the chance that x + W(1) passes 2.5.
  const Expressions model{{"x"}, {"a"}, {"0*a"}, "a^2", "x > 2.5 ? 100 : 0"};
  const Solution solution = solve({make_model(model), 1, 4, 2, {{-1, 1}}, {{-1, 1}}});
  const Check found = check(solution);
  CHECK(found.warnings.empty());
  CHECK(found.value_noise < 0.05);
  const Vector x = Vector::LinSpaced(9, -1, 1);
  const Eigen::ArrayXd chances =
      x.unaryExpr([](double at) { return std::erfc((2.5 - at) / std::numbers::sqrt2) / 2; });
  const double spread = 100 * std::sqrt((chances * (1 - chances)).mean());
  CHECK(found.scale == doctest::Approx(spread).scale(0).epsilon(0.5));
  CHECK((solution.value(0, x).array() - 100 * chances).abs().maxCoeff() < 0.05 * spread);
}
