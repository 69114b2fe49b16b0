#include <algorithm>
#include <cmath>

#include "treeten/hjb/check.hpp"
#include "treeten/hjb/models.hpp"
#include "treeten/hjb/solver.hpp"

#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::hjb;

namespace {

constexpr double cell = 0.01;
constexpr Index origin = 800;

/// The value of dx = a dt + dW at a cost of a^2 over one unit of time, on a grid around the origin.
Vector value_on_grid(Vector value, Index steps) {
  const double length = 1 / static_cast<double>(steps);
  constexpr Index reach = 300;
  const Eigen::ArrayXd moves = cell * Eigen::ArrayXd::LinSpaced(2 * reach + 1, -reach, reach);
  const Vector bell = (-moves.square() / (2 * length)).exp();
  const Vector prices = (moves.abs() < 2 * length + cell / 2).select(moves.square() / length, 1e9);
  const auto around = [&](const Vector& each, Index place) -> Vector {
    Vector near(moves.size());
    for (Index i = 0; i < near.size(); ++i)
      near.data()[i] = each.data()[std::clamp<Index>(place + i - reach, 0, 2 * origin)];
    return near;
  };
  Vector mean = value;
  for (Index step = 0; step < steps; ++step) {
    for (Index i = 0; i < value.size(); ++i) mean[i] = bell.dot(around(value, i)) / bell.sum();
    for (Index i = 0; i < value.size(); ++i) value[i] = (prices + around(mean, i)).minCoeff();
  }
  return value;
}

}  // namespace

SLOW_TEST_CASE("a loss that one path in a million meets is found and priced") {
  const Expressions model{{"x"}, {"a"}, {"0"}, "a^2", "x < -4.8 ? 1e7 : 0"};
  const Problem problem{make_model(model), 1, 5, 2, {{-0.2, 0.2}}, {{-1, 1}}};
  CHECK(solve(problem, {.passes = 2}).value(0, Matrix::Zero(1, 1))[0] ==
        doctest::Approx(1e7 * std::erfc(4.8 / std::sqrt(2)) / 2).epsilon(0.05));
  CHECK(check(solve(problem, {.passes = 1})).misses_rare_loss);
}

SLOW_TEST_CASE("the policy steers away from a penalty that only rare paths come near") {
  constexpr Index steps = 5;
  const Expressions model{{"x"}, {"a"}, {"a"}, "a^2", "100*max(x - 2.5, 0)"};
  const Solution solution =
      solve({make_model(model), 1, steps, 2, {{-1, 1}}, {{-2, 2}}}, {.passes = 2});
  const Eigen::ArrayXd grid = cell * Eigen::ArrayXd::LinSpaced(2 * origin + 1, -origin, origin);
  const Vector exact = value_on_grid(100 * (grid - 2.5).max(0), steps).segment(origin - 100, 201);
  const Vector x = grid.segment(origin - 100, 201);
  CHECK((solution.value(0, x) - exact).norm() < 0.1 * exact.norm());
  // Without the noise, the last step would see no reason to act here.
  CHECK(solution.action(0.8, Vector::Constant(1, 2))(0, 0) < -1);
}
