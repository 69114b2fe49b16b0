// Problems with no horizon, stops, walls, rings and other kinds of action, against closed forms.

#include <cmath>
#include <numbers>

#include "treeten/hjb/check.hpp"
#include "treeten/hjb/solver.hpp"

#include "support/refuses.hpp"
#include "support/riccati.hpp"
#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::hjb;
using namespace treeten::testing;

namespace {

Problem endless(const std::string& drift, const std::string& running, double beta,
                const Additions& additions = {}) {
  return {
      .model = make_model(make_model(Expressions{{"x"}, {"u"}, {drift}, running, "0"}), additions),
      .horizon = HUGE_VAL,
      .beta = beta,
      .state_box = {{-1, 1}},
      .step = 0.1};
}

Eigen::ArrayXd some_places() { return Eigen::ArrayXd::LinSpaced(9, -0.9, 0.9); }

double largest_miss(const Solution& solution, const Eigen::ArrayXd& exact) {
  return (solution.value(0, some_places().matrix()).array() - exact).abs().maxCoeff();
}

/// A C++ model without derivatives: Brownian motion that is pushed at a cost until it leaves a
/// ball.
class Escape final : public Model {
 public:
  Names states() const override { return numbered_names(4); }
  Names actions() const override { return {"u"}; }
  void drift(double /*time*/, const MatrixView& /*x*/, const MatrixView& /*a*/,
             MatrixSlot out) const override {
    out.setZero();
  }
  void running_cost(double /*time*/, const MatrixView& /*x*/, const MatrixView& a,
                    VectorSlot out) const override {
    out = 1 + a.col(0).array().square();
  }
  Index brownian_motions() const override { return 4; }
  void apply_noise(double /*time*/, const MatrixView& /*x*/, const MatrixView& /*a*/,
                   const MatrixView& increments, MatrixSlot out) const override {
    out = 0.8 * increments.rowwise().reverse();
  }
  bool has_stop() const override { return true; }
  void stop_level(double /*time*/, const MatrixView& x, VectorSlot out) const override {
    out = x.rowwise().norm().array() - 1;
  }
};

}  // namespace

SLOW_TEST_CASE("random regulators with free actions match a long Riccati recursion") {
  RandomStream random(3);
  for (const Index size : {1, 5}) {
    const Semilinear system{0.3 * random.normal_matrix(size, size), random.normal_matrix(size, 2),
                            Matrix::Identity(size, size), Matrix::Identity(2, 2),
                            Matrix::Zero(size, size)};
    // Without noise and discount, a far horizon gives the same value.
    Problem problem{make_model(system), 60, 300, HUGE_VAL, {{-1, 1}}};
    const Riccati exact(system, problem);
    problem.horizon = HUGE_VAL;
    problem.step = 0.2;
    const Solution solution = solve(problem);
    const Matrix x = random.uniform_matrix(50, size, -1, 1);
    CHECK(solution.value(123, x).isApprox(exact.value(0, x), 0.005));
    CHECK(solution.action(0, x).isApprox(exact.action(0, x), 0.01));
    const Check found = check(solution);
    CHECK(found.value_error < 0.01);
    CHECK(found.warnings.empty());
  }
}

TEST_CASE("a discount and a reward give the closed form of a decaying state, and simulate agrees") {
  Problem problem = endless("-x", "3 - x^2 - u^2", 4);
  problem.discount = 1;
  problem.maximize = true;
  problem.action_values = {{0, 1}};
  const Solution solution = solve(problem);
  const Eigen::ArrayXd exact = 3 - (some_places().square() + 0.5) / 3;
  CHECK(largest_miss(solution, exact) < 0.003);
  const Simulation runs = simulate(solution, Matrix::Zero(1, 1), {.paths = 400});
  CHECK(std::abs(runs.policy_cost.means[0] - exact[4]) < 4 * runs.policy_cost.errors[0]);
  CHECK(solution.q(0, Matrix::Zero(1, 1), Matrix::Ones(1, 1))[0] < exact[4] - 0.09);
}

SLOW_TEST_CASE("an averse saver's value is exact, though poverty lies far above the paths") {
  const Solution solution = solve(
      {.model = make_model(Expressions{{"x"}, {"u"}, {"x*(0.03 - u)"}, "1/(u*x)", "0", {"0.1*x"}}),
       .horizon = HUGE_VAL,
       .state_box = {{0.5, 2}},
       .action_box = {{0.01, 1.5}},
       .step = 0.25,
       .discount = 0.1},
      {.passes = 2});
  // Merton's rate of consumption is (discount + interest - variance) / 2.
  const Eigen::ArrayXd wealth = Eigen::ArrayXd::LinSpaced(7, 0.5, 2);
  CHECK(solution.value(0, wealth.matrix()).isApprox((1 / (0.06 * 0.06 * wealth)).matrix(), 1e-3));
}

SLOW_TEST_CASE("the time to leave an interval, and the chance of its upper end, are exact") {
  const Solution time = solve(endless("0", "1 + u^2", 2, {.stop = "x^2 - 1"}));
  CHECK(largest_miss(time, 1 - some_places().square()) < 0.01);
  const Solution side =
      solve(endless("0.5", "u^2", 2, {.stop = "abs(x) - 1", .stop_cost = "x >= 1"}));
  CHECK(largest_miss(side, (std::exp(1) - (-some_places()).exp()) / (2 * std::sinh(1))) < 0.005);
  CHECK(side.value(0, Matrix::Constant(1, 1, 7))[0] == 1);
}

SLOW_TEST_CASE("a C++ model's noise matrix and stop give the time to leave a ball") {
  const Solution solution = solve({.model = std::make_shared<Escape>(),
                                   .horizon = HUGE_VAL,
                                   .state_box = {{-1, 1}},
                                   .step = 0.1},
                                  {.samples = 16384, .passes = 2});
  const Matrix x = RandomStream(1).uniform_matrix(20, 4, -0.4, 0.4);
  const Vector exact = (1 - x.rowwise().squaredNorm().array()) / (4 * 0.64);
  CHECK(solution.value(0, x).isApprox(exact, 0.03));
}

SLOW_TEST_CASE("a cosine decays as the heat equation says, on a ring and between walls") {
  using std::numbers::pi;
  for (const Ends ends : {Ends::periodic, Ends::reflecting}) {
    Problem problem = endless("0", "cos(pi*x) + u^2", 8);
    problem.discount = 1;
    problem.boundaries = {ends};
    const Solution solution = solve(problem);
    CHECK(largest_miss(solution, (pi * some_places()).cos() / (1 + pi * pi / 8)) < 0.003);
    CHECK(solution.value(0, Matrix::Constant(1, 1, 2.5))[0] ==
          doctest::Approx(
              solution.value(0, Matrix::Constant(1, 1, ends == Ends::periodic ? 0.5 : 1))[0]));
  }
}

SLOW_TEST_CASE("the fastest way out uses the largest value that the limits allow") {
  Problem problem =
      endless("u", "1", HUGE_VAL, {.stop = "abs(x) - 1", .action_high = {"x > -2 ? 1 : 9"}});
  problem.action_values = {{-0.5, 0, 1, 4}};
  const Solution solution = solve(problem);
  CHECK(largest_miss(solution, (1 - some_places()).min(2 * (1 + some_places()))) < 0.02);
  const Table path = whole_paths(solution, Matrix::Constant(1, 1, 0.25));
  CHECK(path.columns == Names{"path", "time", "x", "u", "cost"});
  CHECK(path.values.bottomRows(1).isApprox(Eigen::RowVectorXd{{1, 0.75, 1, 1, 0.75}}, 1e-4));
}

TEST_CASE("a limit that moves with the state holds the action, and enters the gradient") {
  const auto base = make_model(Expressions{{"x"}, {"u"}, {"0"}, "u", "0"});
  const Solution solution = solve({.model = make_model(base, {.action_high = {"1 + x^2"}}),
                                   .steps = 1,
                                   .beta = HUGE_VAL,
                                   .state_box = {{-1, 1}},
                                   .maximize = true});
  const Matrix x = some_places();
  CHECK(solution.action(0, x).isApprox((1 + x.array().square()).matrix()));
  CHECK(solution.value_gradient(0, x).isApprox(2 * x, 1e-4));
}

TEST_CASE("many finite actions are chosen in turns") {
  Expressions sum{{"x"}, numbered_names(9, "u"), {"0"}, "0", "0"};
  for (const std::string& action : sum.actions) sum.running_cost += " + (" + action + " - x)^2";
  const Solution solution = solve({.model = make_model(sum),
                                   .steps = 1,
                                   .beta = HUGE_VAL,
                                   .state_box = {{-1, 1}},
                                   .action_values = {{1, -1, 0}}},
                                  {.passes = 1});
  CHECK(solution.action(0, some_places().matrix()) ==
        some_places().round().matrix().replicate(1, 9));
}

SLOW_TEST_CASE("a value that is infinite is an error") {
  Problem outgrown = endless("x", "x^2 + u^2", 1);
  outgrown.discount = 0.5;
  for (const Problem& problem :
       {endless("u", "x^2 + u^2", 50), endless("u", "0.01 + x^2 + u^2", HUGE_VAL),
        endless("-x", "1 + u^2", HUGE_VAL, {.stop = "x - 2"}), outgrown})
    CHECK_THROWS_WITH_AS(solve(problem), doctest::Contains("infinite"), ComputationError);
}

TEST_CASE("a model that contradicts its problem is refused") {
  CHECK_REFUSES(solve(endless("u + sin(t)", "x^2", 1)), "the drift changes with t");
  CHECK_REFUSES(solve(endless("u", "1", 1, {.stop = "x > 1"})), "every path ends at once");
  CHECK_REFUSES(solve(endless("u", "1", 1, {.action_low = {"x"}, .action_high = {"0.5"}})),
                "the set of actions is empty");
  CHECK_REFUSES(solve(endless("u", "1", 1), {.start = Start::markov}), "horizon = inf");
}
