#include <cmath>
#include <numbers>

#include <doctest/doctest.h>

#include "treeten/hjb/ginzburg_landau.hpp"
#include "treeten/hjb/models.hpp"

#include "../../plugins/hjb/src/policy/labels.hpp"
#include "../../plugins/hjb/src/policy/stage.hpp"
#include "../../plugins/hjb/src/value/network_value.hpp"
#include "../../plugins/hjb/src/value/table.hpp"

using namespace treeten;
using namespace treeten::hjb;

namespace {

Problem one_step(std::shared_ptr<const Model> model) {
  return {std::move(model), 0.2, 1, 2, {{-1, 1}}, {{-1, 1}}};
}

/// A stiff problem gets the exponential method.
Backup last_backup(const Problem& problem, Index substeps, Index noise_steps) {
  const Task task(problem, {});
  return task.backup({0, 0.2}, {substeps, noise_steps, task.stiff}, terminal_value(task.problem));
}

/// The mean backup of one state, over many paths.
double mean_backup(const Backup& backup, const std::vector<double>& state) {
  constexpr Index pairs = 40000;
  const Matrix x = Vector::Map(state.data(), std::ssize(state)).transpose().replicate(pairs, 1);
  return random_backups(backup, x, Matrix::Zero(pairs, 1), RandomStream(1)).mean();
}

double normal_below(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }

ValueTable table_of(const std::vector<Vector>& knots, double (*f)(double, double)) {
  Array values({knots[0].size(), knots[1].size()});
  Index node = 0;
  for (const double x : knots[0]) {
    for (const double y : knots[1]) values.entries()[node++] = f(x, y);
  }
  return {knots, std::move(values)};
}

std::vector<Vector> uneven_knots() {
  const Eigen::ArrayXd even = Eigen::ArrayXd::LinSpaced(12, -1, 1);
  return {even.sinh(), even.sin()};
}

}  // namespace

TEST_CASE(
    "the adjoint gives the slopes of a backup that differences give, for every kind of model") {
  RandomStream random(1);
  const auto draw = [&](Index rows, Index columns) { return random.normal_matrix(rows, columns); };
  const Expressions formulas{
      {"x", "y"},
      {"u", "w"},
      {"sin(x*u) + tanh(y)/(2 + w^2) + t", "atan2(y, 3 + x) - max(u, w)*exp(x)"},
      "sqrt(1 + (x - u)^2) + (2 + cos(y))^w + (x > y ? x : y^3)",
      "log(2 + x^2)*cosh(y)",
      {"0.3*x*u", "abs(y - w)/4"}};
  Expressions quiet = formulas;
  quiet.diffusion.clear();
  const Additions matrix{.noise = {{"0.3*x*u", "0", "0.1"}, {"y*w", "0.2*cos(x)", "0"}}};
  Matrix stiff(2, 2);
  stiff << -1, 0.5, 700, -900;
  std::vector<Problem> problems;
  for (const auto& model :
       {make_model(formulas), make_model(GinzburgLandau{.lattice = {2, 3}, .mu = 9, .gain = 2}),
        make_model(
            Semilinear{draw(3, 3), draw(3, 2), draw(3, 3), draw(2, 2), draw(3, 3), "x - x^3"}),
        make_model(GinzburgLandau{.lattice = {12}, .scaling = GradientScaling::continuum}),
        make_model(
            make_model(Semilinear{stiff, draw(2, 2), draw(2, 2), draw(2, 2), draw(2, 2), "sin(x)"}),
            {.noise = {{"x1*a1"}, {"0.5"}}}),
        make_model(
            make_model(GinzburgLandau{.lattice = {80}, .scaling = GradientScaling::continuum}),
            {.noise = std::vector<Names>(80, {"0.3*x1*a"})}),
        make_model(make_model(quiet), matrix)})
    problems.push_back(one_step(model));
  problems.back().discount = 2;
  problems.back().maximize = true;
  problems.back().boundaries = {Ends::open, Ends::periodic};
  for (const Problem& problem : problems) {
    const auto& model = problem.model;
    const Backup backup = last_backup(problem, 3, 2);
    const Matrix x = 0.5 * draw(70, std::ssize(model->states()));
    const Matrix a = 0.5 * draw(70, std::ssize(model->actions()));
    const Matrix dx = 1e-7 * draw(70, x.cols());
    const Matrix da = 1e-7 * draw(70, a.cols());
    const Noise noise = random_noise(backup.integrator(), 70, 2, random.fork(0));
    const Vector change =
        backup.slopes(x, a, noise, true).gradients.cwiseProduct(dx).rowwise().sum() +
        backup.slopes(x, a, noise, false).gradients.cwiseProduct(da).rowwise().sum();
    CHECK(change.isApprox(
        (backup.values(x + dx, a + da, noise) - backup.values(x - dx, a - da, noise)) / 2, 1e-5));
  }
}

TEST_CASE("labels are unbiased where the value is far from quadratic in the noise") {
  // E exp(-(x + W)^2) is known, for a variance of 0.2 in each of two states.
  const Backup backup = last_backup(
      one_step(make_model(Expressions{{"x", "y"}, {"u"}, {"0", "0"}, "0", "exp(-x^2 - y^2)"})), 1,
      1);
  const Matrix x = Matrix::Zero(40000, 2);
  const Matrix a = Matrix::Zero(40000, 1);
  const Labeller labeller(backup, x.topRows(200), a.topRows(200), Vector::Ones(200), 1, {1, 1},
                          RandomStream(1));
  CHECK(std::abs(labeller(x, a, RandomStream(2)).mean() - 1 / 1.4) < 4 * labeller.noise() / 200);
}

TEST_CASE("labels are unbiased and quiet where the curvature differs by a factor") {
  // Each state gains a variance of 0.2, so the mean from x = y = 0 is 0.4 exp(z + 0.1).
  const Backup backup =
      last_backup(one_step(make_model(Expressions{
                      {"x", "y", "z"}, {"u"}, {"0", "0", "0"}, "0", "exp(z)*(x^2 + y^2)"})),
                  1, 1);
  Matrix x = Matrix::Zero(10000, 3);
  x.col(2) = RandomStream(3).uniform_matrix(10000, 1, -3, 3);
  const Matrix a = Matrix::Zero(10000, 1);
  const Labeller labeller(backup, x.topRows(200), a.topRows(200), Vector::Ones(200), 1, {1, 1},
                          RandomStream(1));
  const Eigen::ArrayXd misses =
      labeller(x, a, RandomStream(2)).array() / (0.4 * (x.col(2).array() + 0.1).exp()) - 1;
  // With no control variate, the deviation is over 1.
  const double deviation = std::sqrt(misses.square().mean());
  CHECK(deviation < 0.3);
  CHECK(std::abs(misses.mean()) < 4 * deviation / 100);
}

TEST_CASE("labels are unbiased where the control variate lands on a kink of a network") {
  // With these, the value is the larger of x^2 and 1e-6.
  auto next = std::make_shared<NetworkValue>();
  next->quadratic = {Vector::Zero(1), 0, Vector::Zero(1), Hessian(Matrix::Constant(1, 1, 2))};
  next->floor = 1e-6;
  const Task task(one_step(make_model(Expressions{{"x"}, {"u"}, {"0"}, "0", "0"})), {});
  const Matrix zeros = Matrix::Zero(200, 1);
  const Labeller labeller(task.backup({0, 0.2}, {}, next), zeros, zeros, Vector::Ones(200), 1,
                          {1, 1}, RandomStream(1));
  CHECK(labeller(zeros, zeros, RandomStream(2)).mean() == doctest::Approx(0.2).epsilon(1e-4));
}

TEST_CASE("one noise step gives the exact chance that a drifting path has crossed a plane") {
  // The gap to the plane is 0.3, with a drift of 0.8 towards it and a variance of 0.2 in the step.
  const double exact = normal_below((0.16 - 0.3) / std::sqrt(0.2)) +
                       std::exp(2 * 0.8 * 0.3) * normal_below((-0.16 - 0.3) / std::sqrt(0.2));
  const auto base = make_model(Expressions{{"x", "y"}, {"u"}, {"0.8", "0.4"}, "0", "0"});
  const std::string gap = "(0.6*x + 0.8*y - 0.3)";
  // The stop cost is 1 on the plane alone.
  const Additions stop{.stop = "7*" + gap, .stop_cost = "1 + 5*" + gap};
  CHECK(mean_backup(last_backup(one_step(make_model(base, stop)), 1, 1), {0, 0}) ==
        doctest::Approx(exact).epsilon(0.004));
  Additions one_motion = stop;
  one_motion.noise = {{"1"}, {"0.5"}};
  CHECK(mean_backup(last_backup(one_step(make_model(base, one_motion)), 1, 1), {0, 0}) ==
        doctest::Approx(exact).epsilon(0.004));
}

TEST_CASE("a path without noise ends at the right time, though its model is undefined beyond") {
  Problem problem =
      one_step(make_model(make_model(Expressions{{"x"}, {"u"}, {"-2 + 0*sqrt(x)"}, "1", "100"}),
                          {.stop = "-x", .stop_cost = "3"}));
  problem.beta = HUGE_VAL;
  problem.discount = 0.5;
  const Matrix x = Vector::LinSpaced(5, -0.1, 0.3);
  const Eigen::ArrayXd kept = (-0.5 * x.array().max(0) / 2).exp();
  const Vector exact = (1 - kept) / 0.5 + 3 * kept;
  CHECK(last_backup(problem, 4, 1).values(x, Matrix::Zero(5, 1)).isApprox(exact, 1e-3));
}

TEST_CASE("a wall reflects noise, and holds a path without noise") {
  Problem problem = one_step(make_model(Expressions{{"x"}, {"u"}, {"0"}, "0", "cos(pi*x/4)"}));
  problem.state_box = {{0, 4}};
  problem.boundaries = {Ends::reflecting};
  // That cosine is a mode of the heat equation between the walls.
  const double wave = std::numbers::pi / 4;
  CHECK(mean_backup(last_backup(problem, 1, 1), {0.1}) ==
        doctest::Approx(std::cos(wave * 0.1) * std::exp(-0.1 * wave * wave)).epsilon(0.001));
  problem.model = make_model(Expressions{{"x"}, {"u"}, {"-3"}, "sqrt(x)", "x + 1"});
  problem.beta = HUGE_VAL;
  CHECK(last_backup(problem, 1, 1).values(Matrix::Zero(1, 1), Matrix::Zero(1, 1))[0] ==
        doctest::Approx(1));
}

TEST_CASE("a few nodes of the exponential method give a stiff mode its mean and its variance") {
  const Backup backup = last_backup(
      one_step(make_model(Expressions{{"x"}, {"u"}, {"-500*x"}, "500*x^2", "1000*x^2"})), 12, 1);
  REQUIRE(backup.integrator().scheme().stiff);
  // The variance settles at 1 / 1000.
  CHECK(mean_backup(backup, {1}) == doctest::Approx(0.5 + 0.5 * (0.2 - 0.001) + 1).epsilon(0.015));
}

TEST_CASE("a table is exact for a quadratic, on uneven knots and beyond them") {
  const auto f = [](double x, double y) { return x * x + 2 * y * y - x * y + 3 * x; };
  const Matrix points = RandomStream(1).uniform_matrix(200, 2, -3, 3);
  Matrix gradient;
  const Vector values = table_of(uneven_knots(), f).evaluate(points, &gradient);
  CHECK(values.isApprox(points.col(0).binaryExpr(points.col(1), f), 1e-9));
  CHECK(gradient.col(1).isApprox(4 * points.col(1) - points.col(0), 1e-9));
}

TEST_CASE("a table does not dip at the foot of a cliff, or past an edge that it cannot predict") {
  const ValueTable cliff =
      table_of(uneven_knots(), [](double x, double y) { return x + y > 0.2 ? 10.0 : 0; });
  CHECK(cliff(RandomStream(1).uniform_matrix(2000, 2, -0.8, 0.8)).minCoeff() > -0.01);
  const ValueTable waves =
      table_of(uneven_knots(), [](double x, double y) { return std::sin(8 * x + 3 * y); });
  CHECK(waves(RandomStream(2).uniform_matrix(2000, 2, -5, 5)).minCoeff() > -1.2);
}
