// Discrete time, chains, jumps, whole numbers, constraints and the exercise, against dynamic
// programming on dense arrays and closed forms.

#include <doctest/doctest.h>
#include <unsupported/Eigen/MatrixFunctions>

#include "treeten/hjb/markov_operator.hpp"
#include "treeten/hjb/run_folder.hpp"
#include "treeten/hjb/transition.hpp"

#include "../../plugins/hjb/src/transition/integrator.hpp"
#include "support/problem_text.hpp"
#include "support/refuses.hpp"
#include "support/scratch_folder.hpp"
#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::hjb;
using namespace treeten::testing;

namespace {

ProblemFile decision_file(const std::string& text) {
  return treeten::detail::parse_problem_text("[problem]\nmodel = 'expressions'\n" + text,
                                             "passes = 2\nsamples = 8000", built_in_models());
}

Solution decided(const std::string& text) {
  const ProblemFile file = decision_file(text);
  return solve(file.problem, file.options);
}

Matrix column_of(std::initializer_list<double> numbers) {
  return Vector::Map(numbers.begin(), std::ssize(numbers));
}

/// Up to 6 in stock, a fixed cost per order, and a demand of 0, 1 or 3.
class Shop final : public DiscreteModel {
 public:
  Names states() const override { return {"stock"}; }
  Names actions() const override { return {"order"}; }
  void step(double /*time*/, const MatrixView& x, const MatrixView& a, const MatrixView& shocks,
            MatrixSlot next, VectorSlot costs) const override {
    const Eigen::ArrayXd left = (x + a).array().min(6) - shocks.array();
    next = left.max(0);
    costs = 2 * (a.array() > 0).cast<double>() + 0.3 * left.max(0) + 4 * (-left).max(0);
  }
};

Problem shop_problem() {
  return {
      .model = std::make_shared<Shop>(),
      .steps = 4,
      .state_box = {{0, 6}},
      .action_box = {{0, 6}},
      .shocks = {Shock::finite("demand", Eigen::Vector3d(3, 0, 1), Eigen::Vector3d(0.2, 0.3, 0.5))},
      .whole_states = {0},
      .whole_actions = {0}};
}

Vector shop_backup(const Vector& later) {
  Vector best = Vector::Constant(7, HUGE_VAL);
  for (int stock = 0; stock < 7; ++stock) {
    for (int order = 0; order < 7; ++order) {
      double cost = order > 0 ? 2 : 0;
      for (const auto& [demand, chance] : {std::pair{0, 0.3}, {1, 0.5}, {3, 0.2}}) {
        const int left = std::min(6, stock + order) - demand;
        cost +=
            chance * (0.3 * std::max(left, 0) + 4 * std::max(-left, 0) + later[std::max(left, 0)]);
      }
      best[stock] = std::min(best[stock], cost);
    }
  }
  return best;
}

/// By a binomial tree, with an exercise at six dates.
double bermudan_put(double spot) {
  constexpr int steps = 1200;
  const double up = std::exp(0.3 / std::sqrt(steps));
  const double growth = std::exp(0.06 / steps);
  const double chance = (growth - 1 / up) / (up - 1 / up);
  Eigen::ArrayXd values = Eigen::ArrayXd::Zero(steps + 2);
  for (int k = steps; k >= 0; --k) {
    values = ((chance * values.tail(k + 1) + (1 - chance) * values.head(k + 1)) / growth).eval();
    for (int i = 0; i <= k && k % (steps / 6) == 0; ++i)
      values[i] = std::max(values[i], 40 - spot * std::pow(up, 2 * i - k));
  }
  return values[0];
}

/// A queue of up to 4, whose server's effort is held during each of three steps.
Vector queue_value() {
  Vector value = Vector::LinSpaced(5, 0, 4);
  for (int step = 0; step < 3; ++step) {
    Vector best = Vector::Constant(5, HUGE_VAL);
    for (const double effort : Vector::LinSpaced(201, 0, 4)) {
      Matrix rates = Matrix::Zero(6, 6);
      for (int n = 0; n < 5; ++n) {
        if (n < 4) rates(n, n + 1) = 1.5;
        if (n > 0) rates(n, n - 1) = effort;
        rates(n, n) = -rates.row(n).sum();
        rates(n, 5) = n + 0.3 * effort * effort - (n > 0 ? 0.5 * effort : 0);
      }
      const Matrix moves = (0.4 * rates).exp();
      best = best.cwiseMin(moves.topLeftCorner(5, 5) * value + moves.col(5).head(5));
    }
    value = best;
  }
  return value;
}

const std::string shop_keys =
    "steps = 2\nstates = ['x']\nactions = ['u']\nstate_box = [0, 4]\naction_box = [0, 2]\n";

}  // namespace

TEST_CASE("a model in discrete time has the value of dynamic programming") {
  Problem problem = shop_problem();
  problem.discount_factor = 0.9;
  const Solution solution = solve(problem, {.samples = 2000});
  Vector exact = Vector::Zero(7);
  for (int step = 0; step < 4; ++step) exact = shop_backup(0.9 * exact);
  const Vector stocks = Vector::LinSpaced(7, 0, 6);
  CHECK((solution.value(0, stocks) - exact).cwiseAbs().maxCoeff() < 1e-9);

  const Estimates simulated = simulate(solution, column_of({2}), {.paths = 4000}).policy_cost;
  CHECK(std::abs(simulated.means[0] - exact[2]) < 4 * simulated.errors[0]);
  const auto square = [](const Matrix& x) -> Vector { return x.array().square(); };
  CHECK(MarkovOperator(problem).expectation(square, column_of({1}), column_of({1}))[0] ==
        doctest::Approx(0.3 * 4 + 0.5));
  CHECK_REFUSES(solution.value(0, column_of({1.5})), "'stock' = 1.5, which must be a whole number");
  CHECK_REFUSES(solution.value(0.5, stocks), "counts steps");
}

SLOW_TEST_CASE("the least mean cost is that of relative value iteration") {
  Problem problem = shop_problem();
  problem.horizon = HUGE_VAL;
  problem.average = true;
  const Solution solution = solve(problem, {.samples = 2000});
  Vector exact = Vector::Zero(7);
  for (int step = 0; step < 300; ++step) exact = shop_backup(exact);
  const double gain = shop_backup(exact)[0] - exact[0];
  const Vector gaps = solution.value(0, Vector::LinSpaced(7, 0, 6)) - exact;
  CHECK(gaps.maxCoeff() - gaps.minCoeff() < 0.01);
  CHECK(check(solution).costs.policy_cost.means[0] == doctest::Approx(gain).epsilon(1e-3));
  const Estimates simulated = simulate(solution, column_of({0})).policy_cost;
  CHECK(std::abs(simulated.means[0] - gain) < 4 * simulated.errors[0]);
}

SLOW_TEST_CASE("a Bermudan put has the binomial price, within the dual interval") {
  const ProblemFile file = decision_file(
      "horizon = 1\nsteps = 6\ndiscount = 0.06\nmaximize = true\nstates = ['s']\n"
      "state_box = [20, 70]\nstarts = [38, 38]\ndrift = ['0.06*s']\ndiffusion = ['0.3*s']\n"
      "exercise = 'max(40 - s, 0)'\nterminal_cost = 'max(40 - s, 0)'");
  const ScratchFolder folder;
  const auto [solution, found] = solve_into(folder / "run", file);
  const double exact = bermudan_put(38);
  CHECK(solution.value(0, column_of({38}))[0] == doctest::Approx(exact).epsilon(2e-3));
  const Interval optimum = found.optimum.value_or(Interval{0, 0});
  CHECK(std::abs(optimum.centre() - exact) < optimum.width() / 2 + 1e-3 * exact);
  CHECK(optimum.width() < 0.01 * exact);
  // Far out of the money, nothing is gained by ending the path.
  const Matrix spots = column_of({22, 45, 300});
  CHECK(solution.action(0.5, spots) == column_of({1, 0, 0}));
  CHECK(solution.q(0.5, spots, column_of({1, 1, 1})) == column_of({18, 0, 0}));
  CHECK(load_run(folder / "run").solution.value(0.5, spots) == solution.value(0.5, spots));
  CHECK(html_report(solution).find("Where to stop") != std::string::npos);
}

SLOW_TEST_CASE("a call on the best of unlike shares with no dividends has the European price") {
  const ProblemFile file = treeten::detail::parse_problem_text(
      "[problem]\nmodel = 'expressions'\nhorizon = 1\nsteps = 3\ndiscount = 0.1\nmaximize = true\n"
      "states = ['s[4]']\nstate_box = [80, 125]\ndrift = ['0.1*s[i]']\ndiffusion = ['0.1*i*s[i]']\n"
      "exercise = 'max(s, 100) - 100'\nterminal_cost = 'max(s, 100) - 100'",
      "passes = 2", built_in_models());
  // The payoff's mean is the integral of the chance that some share ends above a level.
  double exact = 0;
  for (int level = 100; level < 1500; ++level) {
    double all_below = 1;
    for (const double spread : {0.1, 0.2, 0.3, 0.4})
      all_below *= std::erfc((0.1 - spread * spread / 2 - std::log((level + 0.5) / 100)) / spread /
                             std::sqrt(2)) /
                   2;
    exact += std::exp(-0.1) * (1 - all_below);
  }
  CHECK(solve(file.problem, file.options).value(0, Matrix::Constant(1, 4, 100))[0] ==
        doctest::Approx(exact).epsilon(3e-3));
}

SLOW_TEST_CASE("an action that sets a rate has the value of the matrix exponential") {
  const std::string keys =
      "horizon = 1.2\nsteps = 3\nstates = ['n']\nwhole = ['n']\nactions = ['effort']\n"
      "state_box = [0, 4]\naction_box = [0, 4]\ndrift = [0]\nrunning_cost = 'n + 0.3*effort^2'\n"
      "terminal_cost = 'n'\njumps = [{ rate = '1.5*(n < 4)', to = { n = 'n + 1' } },\n"
      "{ rate = 'effort*(n > 0)', cost = -0.5, to = { n = ";
  // The second form hides that the action leaves the size alone, and so takes the general search.
  for (const char* landing : {"'n - 1' } }]", "'n - 1 + 0*floor(effort)' } }]"}) {
    const Vector values = decided(keys + landing).value(0, Vector::LinSpaced(5, 0, 4));
    CHECK((values - queue_value()).cwiseAbs().maxCoeff() < 0.02);
  }
}

SLOW_TEST_CASE("regimes and skewed shocks give Riccati's coupled equations") {
  const ProblemFile file = decision_file(
      "steps = 3\nstates = ['x[4]']\nactions = ['u[4]']\nstate_box = [-1, 1]\n"
      "next = ['0.9*x[i] + gain*u[i] + w[i]']\nrunning_cost = 'sum(i = 1..4, x[i]^2 + u[i]^2)'\n"
      "terminal_cost = 'sum(i = 1..4, x[i]^2)'\n"
      "[shocks]\n'w[4]' = { values = [-0.1, 0.3], probabilities = [0.75, 0.25] }\n"
      "[chains]\ngain = { values = [1, -0.3], transitions = [[0.9, 0.1], [0.4, 0.6]] }");
  const ScratchFolder folder;
  const Solution solution = solve_into(folder / "run", file).solution;
  Eigen::Matrix2d moves;
  moves << 0.9, 0.1, 0.4, 0.6;
  const Eigen::Array2d gains(1, -0.3);
  Eigen::Array2d bends(1, 1);
  Eigen::Array2d levels(0, 0);
  for (int step = 0; step < 3; ++step) {
    bends = (moves * bends.matrix()).eval();
    levels = (moves * levels.matrix()).array().eval() + 0.03 * bends;
    bends = 1 + 0.81 / (1 / bends + gains.square());
  }
  Matrix states = RandomStream().uniform_matrix(2, 5, -1, 1);
  states.col(4) = gains;
  const Vector exact = bends * states.leftCols(4).rowwise().squaredNorm().array() + 4 * levels;
  CHECK((solution.value(0, states) - exact).cwiseAbs().maxCoeff() < 0.02);
  CHECK(load_run(folder / "run").solution.value(0, states) == solution.value(0, states));
  states(0, 4) = 0.5;
  CHECK_REFUSES(solution.value(0, states), "'gain' = 0.5, which must be one of -0.3, 1");
}

SLOW_TEST_CASE("a chain with rates has its mean over time") {
  const Solution solution = decided(
      "horizon = 1\nsteps = 2\nstates = ['x']\nactions = ['u']\nstate_box = [0, 1]\n"
      "drift = ['level']\nrunning_cost = 'u^2'\nterminal_cost = 'x'\n"
      "[chains]\nlevel = { values = [0, 1], rates = [[-2, 2], [1, -1]] }");
  // The chance of 1 goes from 0 to 2/3 at the rate 3.
  CHECK(solution.value(0, Matrix::Zero(1, 2))[0] ==
        doctest::Approx(2.0 / 3 * (1 - (1 - std::exp(-3)) / 3)).epsilon(5e-3));
}

SLOW_TEST_CASE("constraints hold, and the best actions within them are found") {
  const std::string keys =
      "steps = 1\nstates = ['x']\nstate_box = [1, 9]\nnext = ['x']\nactions = ['a', 'b']\n";
  const Matrix x = column_of({2, 7.5});
  const auto misses = [&](const std::string& more, const Matrix& exact) {
    return (decided(keys + more).action(0, x) - exact).cwiseAbs().maxCoeff();
  };
  CHECK(misses("running_cost = '-3*a - 4*b'\nconstraints = ['a^2 + b^2 <= x^2']",
               x * Eigen::RowVector2d(0.6, 0.8)) < 5e-3);
  CHECK(misses("running_cost = 'a^2 + 3*b^2'\nconstraints = ['a + b == x']",
               x * Eigen::RowVector2d(0.75, 0.25)) < 5e-3);
  CHECK(misses("running_cost = '-2*sqrt(a) - 4*sqrt(b)'\naction_box = [0, inf]\nconstraints = ['x "
               ">= a + b']",
               x * Eigen::RowVector2d(0.2, 0.8)) < 5e-3);
  CHECK(misses("running_cost = '(a - 30.2)^2 + 2*(b - 20)^2'\nwhole = ['a', 'b']\naction_box = [0, "
               "100]\n"
               "constraints = ['a + b <= 6*x']",
               (Matrix(2, 2) << 5, 7, 27, 18).finished()) == 0);
  CHECK(misses("running_cost = '9*a + (b - x)^2'\nwhole = ['a']\naction_box = [[0, 1], [0, 10]]\n"
               "constraints = ['b <= 10*a']",
               (Matrix(2, 2) << 0, 0, 1, 7.5).finished()) < 5e-3);
}

TEST_CASE("a noise in proportion to a state keeps it positive and its mean, however small it is") {
  const ProblemFile file = decision_file(
      "horizon = 1\nsteps = 1\nstates = ['x']\nactions = ['u']\nstate_box = [0.5, 2]\n"
      "drift = [0]\ndiffusion = ['0.5*x']");
  const Integrator integrator(std::make_shared<Problem>(file.problem), {0, 1},
                              {.has_milstein_term = true});
  const Matrix normals = column_of({-3, -1, 1});
  for (const double size : {1.0, 1e-9}) {
    const Matrix ends =
        integrator.advance(Matrix::Constant(3, 1, size), 0 * normals, normals).states / size;
    CHECK((ends - column_of({0.5, 0.5, 1.5})).cwiseAbs().maxCoeff() < 1e-3);
  }
}

TEST_CASE("shocks have their distributions") {
  const Vector normals = RandomStream().normal_matrix(40'000, 1);
  for (const auto& [shock, mean, variance] : {std::tuple{Shock::poisson("w", 3.5), 3.5, 3.5},
                                              {Shock::poisson("w", 4000), 4000, 4000},
                                              {Shock::uniform("w", 1, 4), 2.5, 0.75},
                                              {Shock::normal("w", -1, 2), -1, 4},
                                              {Shock::table({"w"}, column_of({3, 0, 0})), 1, 2}}) {
    Vector draws(normals.size());
    shock.outcomes(normals, draws);
    CHECK(std::abs(draws.mean() - mean) < 0.02 * std::sqrt(variance));
    CHECK((draws.array() - mean).square().mean() == doctest::Approx(variance).epsilon(0.03));
    CHECK(shock.moments()(1) == doctest::Approx(variance + mean * mean));
  }
}

TEST_CASE("bad decision problems are refused by their key") {
  const auto in_steps = [](const std::string& more) {
    return decided(shop_keys + "next = ['x']\n" + more);
  };
  CHECK_REFUSES(in_steps("[shocks]\nw = { values = [1, 2], probabilities = [0.5, 0.6] }"),
                "the probabilities of the shock 'w' sum to 1.1");
  CHECK_REFUSES(in_steps("[chains]\nz = { values = [1, 2], transitions = [[1, 0], [0.5, 0.4]] }"),
                "row 2 of the transitions of the chain 'z' sums to 0.9");
  CHECK_REFUSES(in_steps("[chains]\nz = { values = [1, 2], rates = [[0, 1], [1, 0]] }"),
                "give transitions");
  CHECK_REFUSES(in_steps("constraints = ['u >= x']"), "the constraints leave no action");
  CHECK_REFUSES(in_steps("constraints = ['u < x']"), "<=, >= or == is expected");
  CHECK_REFUSES(in_steps("whole = ['y']"), "whole has the unknown name 'y'");
  CHECK_REFUSES(in_steps("average = true"), "average needs horizon = inf");
  CHECK_REFUSES(in_steps("terminal_cost = 'u'"), "'u' is an action, which this key may not use");
  for (const char* key : {"drift", "beta", "discount", "horizon"})
    CHECK_REFUSES(in_steps(fmt::format("{} = 1", key)),
                  fmt::format("'{}' goes with continuous time", key).c_str());
  CHECK_REFUSES(decided(shop_keys + "next = ['x + u']\nwhole = ['x']"),
                "'x' is whole, but next takes it to");

  const auto in_time = [](const std::string& more) {
    return decided(shop_keys + "horizon = 1\ndrift = [0]\n" + more);
  };
  CHECK_REFUSES(in_time("beta = 1\ndiscount_factor = 0.9"), "'discount_factor' goes with next");
  CHECK_REFUSES(in_time("beta = 1\n[shocks]\nw = { poisson = 1 }"),
                "shocks are drawn only for next and for jumps");
  CHECK_REFUSES(in_time("jumps = [{ rate = 'x - 1', to = { x = 0 } }]"),
                "the rate of jump 1 is negative");
  CHECK_REFUSES(in_time("jumps = [{ rate = 1, to = { y = 0 } }]"), "'to' of jump 1 names 'y'");
  CHECK_REFUSES(in_time("[chains]\nz = { values = [1, 2], rates = [[0, -1], [1, 0]] }"),
                "has the negative -1");
}
