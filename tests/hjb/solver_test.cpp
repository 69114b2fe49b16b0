#include "treeten/hjb/solver.hpp"

#include <cmath>

#include "treeten/hjb/check.hpp"
#include "treeten/threads.hpp"

#include "../../plugins/hjb/src/iteration/q_method/q_tree.hpp"
#include "../../plugins/hjb/src/iteration/q_method/transition_sketch.hpp"
#include "support/refuses.hpp"
#include "support/riccati.hpp"
#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::hjb;
using namespace treeten::testing;

namespace {

Problem scalar_problem(const std::string& drift, const std::string& running,
                       const std::string& terminal, double beta, Names diffusion = {}) {
  return {make_model(Expressions{{"x"}, {"u"}, {drift}, running, terminal, std::move(diffusion)}),
          1,
          4,
          beta,
          {{-1, 1}},
          {{-1, 1}}};
}

const Matrix& line_states() {
  static const Matrix states = Vector::LinSpaced(9, -0.8, 0.8);
  return states;
}

double worst_miss(const Solution& solution, double time, const Eigen::ArrayXd& exact) {
  return (solution.value(time, line_states()).array() - exact).abs().maxCoeff();
}

}  // namespace

SLOW_TEST_CASE(
    "Q matches Riccati's at every step on a chain, whatever the tree and the form of v") {
  const Problem problem = paper_problem(8, 0, 4);
  const Riccati riccati(linear_chain(8), problem);
  const Matrix x = 0.6 * test_states(problem, 200);
  for (const SolverOptions& options :
       std::vector<SolverOptions>{{.samples = 8000},
                                  {.tree = "train", .samples = 8000, .value = ValueForm::network},
                                  {.tree = "learn", .samples = 8000, .start = Start::warm}}) {
    const Solution solution = solve(problem, options);
    for (Index step = 0; step < problem.steps; ++step) {
      const Matrix a =
          riccati.action(step, x) + RandomStream(step).uniform_matrix(200, 1, -0.2, 0.2);
      CHECK(mean_relative_error(solution.q(problem.time_of(step), x, a), riccati.q(step, x, a)) <
            0.01);
    }
  }
}

SLOW_TEST_CASE("four actions, a value between steps and the gradient match Riccati's") {
  const Matrix identity = Matrix::Identity(4, 4);
  const Semilinear system{0.4 * RandomStream(1).normal_matrix(4, 4) - identity, 2 * identity,
                          identity, identity, identity};
  const Problem problem{make_model(system), 0.6, 3, 4, {{-1, 1}}, {{-5, 5}}};
  const Solution solution = solve(problem, {.samples = 4000});
  const Riccati riccati(system, problem);
  const Matrix x = test_states(problem, 50);
  CHECK(mean_relative_error(solution.value(0, x), riccati.value(0, x)) < 0.005);
  CHECK((solution.action(0, x) - riccati.action(0, x)).cwiseAbs().maxCoeff() < 0.02);
  const Matrix step = 1e-5 * RandomStream(2).normal_matrix(50, 4);
  CHECK(solution.value_gradient(0, x).cwiseProduct(step).rowwise().sum().isApprox(
      (riccati.value(0, x + step) - riccati.value(0, x - step)) / 2, 0.01));
  CHECK(solution.value(0.25, x).isApprox(0.75 * solution.value(0.2, x) +
                                         0.25 * solution.value(0.4, x)));
  CHECK(solution.value(0.6, x).isApprox(x.rowwise().squaredNorm()));

  // From time 0.5, what is left is a problem of one short step.
  const Vector exact = Riccati(system, {problem.model, 0.1, 1, 4}).value(0, x);
  CHECK(mean_relative_error(solve_between_steps(solution, 0.5, {.samples = 4000}).decide(x).values,
                            exact) < 0.005);
}

SLOW_TEST_CASE("closed forms pin the noise, time dependence, stiffness and costs of any sign") {
  const Eigen::ArrayXd x = line_states();
  const SolverOptions options{.samples = 4000};
  SUBCASE("beta: E (x + sqrt(2 / beta) W)^2 = x^2 + 2 T / beta") {
    CHECK(worst_miss(solve(scalar_problem("0", "u^2", "x^2", 4), options), 0, x.square() + 0.5) <
          0.015);
  }
  SUBCASE("no noise, a drift and a cost that depend on time") {
    CHECK(worst_miss(solve(scalar_problem("2*t", "u^2 - 3*t^2", "x", HUGE_VAL), options), 0.5,
                     x + 0.75 - 0.875) < 0.003);
  }
  SUBCASE("a diffusion that depends on the state is Ito's") {
    CHECK(worst_miss(solve(scalar_problem("0", "u^2", "x^2", 1, {"0.5*x"}), options), 0,
                     x.square() * std::exp(0.25)) < 0.01);
  }
  SUBCASE("an action that trades its cost against the diffusion") {
    CHECK(worst_miss(solve(scalar_problem("0", "u^2", "x^2", 1, {"1 - u"}), options), 0,
                     x.square() + 0.5) < 0.015);
  }
  SUBCASE("an action at its bound, and a negative value") {
    CHECK(worst_miss(solve(scalar_problem("u", "0", "x - 3", 2), options), 0, x - 4) < 0.01);
  }
  SUBCASE("no cost at all") {
    CHECK(worst_miss(solve(scalar_problem("u", "0", "0", 2), options), 0, 0 * x) < 1e-12);
  }
  SUBCASE("a stiff drift") {
    CHECK(worst_miss(solve(scalar_problem("-400*x", "u^2", "1 + x^2", HUGE_VAL), options), 0,
                     1 + 0 * x) < 1e-3);
  }
}

SLOW_TEST_CASE("a bistable field passes its own check") {
  const Solution solution = solve(paper_problem(6, 7, 5), {.passes = 2});
  const Check found = check(solution);
  CHECK(found.warnings.empty());
  CHECK(found.costs.predicted_values[0] ==
        doctest::Approx(found.costs.policy_cost.means[0]).scale(0).epsilon(0.03));
  CHECK(found.costs.policy_cost.means[0] < 0.9 * found.costs.idle_cost.means[0]);
  for (const Stage& stage : solution.stages()) CHECK(stage.summary().uncovered_share < 0.05);
}

TEST_CASE("a system that runs away from the box keeps its exact value") {
  const Problem problem = scalar_problem("2*x", "u^2", "x^2", HUGE_VAL);
  const Solution solution = solve(problem, {.samples = 4000});
  CHECK(solution.value(0, Matrix::Constant(1, 1, 0.3))[0] ==
        doctest::Approx(0.09 * std::exp(4)).epsilon(0.01));
}

TEST_CASE("a poor solution gets a warning that says what to raise") {
  const Check found = check(solve(scalar_problem("0.1*u", "u^2", "2 + cos(8*x)", 500),
                                  {.degree = 2, .samples = 2000, .weighting = Weighting::equal}));
  REQUIRE(!found.warnings.empty());
  CHECK(found.warnings.front().find("raise") != std::string::npos);
}

SLOW_TEST_CASE("a regulator whose value fades to zero gets no warning") {
  const Problem problem = scalar_problem("-12*x - x^3 + u", "x^2 + u^2", "0", HUGE_VAL);
  const Check found = check(solve(problem, {.samples = 2000}));
  CHECK(found.costs.predicted_values[0] ==
        doctest::Approx(found.costs.policy_cost.means[0]).scale(0).epsilon(0.01));
  CHECK(found.warnings.empty());
}

SLOW_TEST_CASE("the paper's 1D field matches Riccati's value at 32 states") {
  const Problem problem = paper_problem(32, 0, 4);
  const Solution solution = solve(problem, {.passes = 2});
  const Matrix x = 0.5 * test_states(problem, 100);
  CHECK(mean_relative_error(solution.value(0, x), Riccati(linear_chain(32), problem).value(0, x)) <
        0.005);
}

SLOW_TEST_CASE("forty saturating actions give the sum of forty single solutions") {
  const auto wells = [](Index count) {
    Expressions model{numbered_names(count, "x"), numbered_names(count, "u"), {}, "0", "0"};
    for (Index i = 1; i <= count; ++i) {
      model.drift.push_back(fmt::format("x{0} - x{0}^3 + u{0}", i));
      model.running_cost += fmt::format(" + u{}^2/2", i);
      model.terminal_cost += fmt::format(" + (x{} - 1)^2", i);
    }
    return Problem{make_model(model), 0.3, 3, 8, {{-1, 1}}, {{-1, 1}}};
  };
  const Matrix x = RandomStream(1).uniform_matrix(50, 40, -1, 1);
  const Decision single = solve(wells(1)).decide(0, Matrix(x.reshaped()));
  const Decision all = solve(wells(40), {.passes = 2}).decide(0, x);
  CHECK(mean_relative_error(all.values, single.values.reshaped(50, 40).rowwise().sum()) < 0.005);
  CHECK((all.actions.reshaped() - single.actions).cwiseAbs().mean() < 0.05);
}

SLOW_TEST_CASE("a kink, and a value that changes over decades, are as exact as on a grid") {
  const Eigen::ArrayXd x = line_states();
  const Solution kinked = solve(scalar_problem("0.5*u", "0", "abs(x)", HUGE_VAL));
  CHECK(worst_miss(kinked, 0, (x.abs() - 0.5).max(0)) < 0.003);

  Problem growth = scalar_problem("8*x*(1 - x)", "u^2", "x", HUGE_VAL);
  growth.state_box = {{0, 1}};
  const Eigen::ArrayXd few = Eigen::pow(10, Eigen::ArrayXd::LinSpaced(9, -4, 0));
  const Eigen::ArrayXd logistic = few / (few + (1 - few) * std::exp(-8));
  CHECK((solve(growth).value(0, Matrix(few)).array() - logistic).abs().maxCoeff() < 0.01);
}

SLOW_TEST_CASE("a model may be undefined where good paths never go") {
  // Spending is best spread evenly; the largest allowed rate would pass zero within a step.
  const Problem cake{make_model(Expressions{{"x"}, {"u"}, {"-u"}, "-sqrt(u)", "-sqrt(x)"}),
                     1,
                     4,
                     HUGE_VAL,
                     {{0.5, 1}},
                     {{0, 10}}};
  const Solution solution = solve(cake);
  const Matrix x = Vector::LinSpaced(5, 0.5, 1);
  CHECK(mean_relative_error(solution.value(0, x), -(2 * x).cwiseSqrt()) < 0.002);
  CHECK(check(solution).warnings.empty());
}

SLOW_TEST_CASE("Q and v can be had as tree functions, with their errors") {
  const Problem problem = paper_problem(4, 0, 2);
  const Stage stage = solve(problem, {.samples = 4000}).stages().front();
  const Matrix x = 0.5 * test_states(problem, 100);
  const Decision best = stage.decide(x);
  const Regression v = fit_v(stage);
  CHECK(v.summary.validation_error < 0.05);
  CHECK(mean_relative_error(v.function(x), best.values) < 0.02);
  Matrix points(100, 5);
  points << x, best.actions;
  CHECK(mean_relative_error(stage.q()(points), best.values) < 0.02);
}

SLOW_TEST_CASE("a drift or cost that returns NaN is named") {
  const SolverOptions options{.samples = 1000};
  CHECK_THROWS_WITH_AS(solve(scalar_problem("sqrt(x)", "u^2", "x", 1), options),
                       doctest::Contains("the drift is NaN"), ComputationError);
  CHECK_THROWS_WITH_AS(solve(scalar_problem("u", "log(u)", "x", 1), options),
                       doctest::Contains("the running cost is NaN"), ComputationError);
  CHECK_THROWS_WITH_AS(solve(scalar_problem("u", "u^2", "sqrt(x)", 1), options),
                       doctest::Contains("the terminal cost is NaN"), ComputationError);
  CHECK_THROWS_WITH_AS(solve(scalar_problem("50*x^3", "u^2", "x", 1), options),
                       doctest::Contains("diverge"), ComputationError);
}

SLOW_TEST_CASE("one seed gives one solution, at any thread count") {
  for (const Index sites : {2, 5}) {
    const auto values_with = [&](int threads) {
      set_thread_count(threads);
      const Problem problem = paper_problem(sites, 6, 2);
      return solve(problem, {.samples = 3000, .passes = 2}).value(0, test_states(problem, 300));
    };
    CHECK(values_with(1) == values_with(3));
  }
  set_thread_count(0);
}

SLOW_TEST_CASE(
    "Q from the paper's sketch of the transitions alone is within 10 % at d = 4 and d = 8") {
  for (const Index sites : {4, 8}) {
    const Problem problem = paper_problem(sites, 0, 1);
    const auto shared = std::make_shared<const Problem>(problem);
    const Integrator integrator(shared, problem.times_of(0), {4, 4});
    const TransitionSketch markov(integrator, q_tree(problem, {}), 40000, RandomStream(1));
    RandomStream random(2);
    Matrix points(401, sites + 1);
    points << random.uniform_matrix(401, sites, -2, 2), random.uniform_matrix(401, 1, -1, 1);
    const Vector found = markov.backup_of(*terminal_value(shared))(points);
    const Vector exact =
        Riccati(linear_chain(sites), problem).q(0, points.leftCols(sites), points.rightCols(1));
    const Eigen::ArrayXd errors = (found.array() / exact.array() - 1).abs();
    CHECK((errors < 0.1).count() > 200);
  }
}

SLOW_TEST_CASE("the paper's own choices solve a small problem") {
  const Problem problem = paper_problem(4, 0, 2);
  const Solution solution = solve(problem, {.samples = 10000,
                                            .sweeps = 5,
                                            .value = ValueForm::network,
                                            .start = Start::markov,
                                            .sampling = Sampling::paper,
                                            .weighting = Weighting::equal,
                                            .norm = PenaltyNorm::sobolev});
  const Matrix x = 0.6 * test_states(problem, 100);
  CHECK(solution.stages()[0].summary().sweeps == 5);
  CHECK(mean_relative_error(solution.value(0, x), Riccati(linear_chain(4), problem).value(0, x)) <
        0.05);
}

TEST_CASE("actions go above the states that they drive, and a learnt tree joins coupled states") {
  const Problem problem =
      validated({make_model(Expressions{
                     {"p", "q", "r", "s"}, {"u", "w"}, {"r + u", "s", "-p", "w - q"}, "0", "0"}),
                 1,
                 1,
                 1,
                 {{-1, 1}},
                 {{-1, 1}}});
  CHECK(q_tree(problem, "binary").newick() == "(((p)u,q),(r,(s)w))");
  CHECK(q_tree(problem, "((p,r)u,(q,s)w)").newick() == "((p,r)u,(q,s)w)");
  const Tree learnt = q_tree(problem, "learn");
  const std::vector<bool> half =
      learnt.variables_behind(learnt.graph().arcs_from(learnt.root()).front());
  CHECK((half[0] == half[2] && half[1] == half[3] && half[0] != half[1]));
  const Tree paper = q_tree(paper_problem(64, 1), {});
  CHECK(paper.homes().back() == paper.root());
}
