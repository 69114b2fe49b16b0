#include <cmath>

#include <doctest/doctest.h>

#include "treeten/hjb/ginzburg_landau.hpp"
#include "treeten/hjb/models.hpp"

#include "../../plugins/hjb/src/paths/labels.hpp"
#include "../../plugins/hjb/src/stage.hpp"
#include "../../plugins/hjb/src/value/table.hpp"

using namespace treeten;
using namespace treeten::hjb;

namespace {

Backup last_backup(std::shared_ptr<const Model> model, Scheme scheme) {
  const Task task({std::move(model), 0.2, 1, 2, {{-1, 1}}, {{-1, 1}}}, {});
  return task.backup({0, 0.2}, scheme, terminal_value(task.problem));
}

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
  for (const auto& model :
       {make_model(formulas), make_model(GinzburgLandau{.lattice = {2, 3}, .mu = 9, .gain = 2}),
        make_model(
            Semilinear{draw(3, 3), draw(3, 2), draw(3, 3), draw(2, 2), draw(3, 3), "x - x^3"})}) {
    const Backup backup = last_backup(model, {3, 2});
    const Matrix x = 0.5 * draw(70, std::ssize(model->states()));
    const Matrix a = 0.5 * draw(70, std::ssize(model->actions()));
    const Matrix dx = 1e-7 * draw(70, x.cols());
    const Matrix da = 1e-7 * draw(70, a.cols());
    const Noise noise = random_noise(backup.integrator(), 70, 2, random.fork(0));
    const Slopes found = backup.slopes(x, a, noise, true);
    const Vector change = found.by_state.cwiseProduct(dx).rowwise().sum() +
                          found.by_action.cwiseProduct(da).rowwise().sum();
    CHECK(change.isApprox(
        (backup.values(x + dx, a + da, noise) - backup.values(x - dx, a - da, noise)) / 2, 1e-5));
  }
}

TEST_CASE("labels are unbiased where the value is far from quadratic in the noise") {
  // E exp(-(x + W)^2) is known, for a variance of 0.2 in each of two states.
  const Backup backup = last_backup(
      make_model(Expressions{{"x", "y"}, {"u"}, {"0", "0"}, "0", "exp(-x^2 - y^2)"}), {});
  const Matrix x = Matrix::Zero(40000, 2);
  const Matrix a = Matrix::Zero(40000, 1);
  const Labeller labeller(backup, x.topRows(200), a.topRows(200), Vector::Ones(200), 1, {1, 1},
                          RandomStream(1));
  CHECK(std::abs(labeller(x, a, RandomStream(2)).mean() - 1 / 1.4) < 4 * labeller.noise() / 200);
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
