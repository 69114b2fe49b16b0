#include <cmath>
#include <numbers>

#include "treeten/hjb/models.hpp"
#include "treeten/random.hpp"

#include "support/refuses.hpp"

using namespace treeten;
using namespace treeten::hjb;

namespace {

/// The discrete Ginzburg-Landau energy, written from its definition.
double field_energy(const GinzburgLandau& field, const Eigen::RowVectorXd& x) {
  double cell = 1;
  for (const Index side : field.lattice) cell /= static_cast<double>(side + 1);
  double energy = field.mu / 4 * (1 - x.array().square()).square().sum();
  Index stride = x.size();
  for (const Index side : field.lattice) {
    stride /= side;
    const double stiffness = field.lambda / 2 * static_cast<double>((side + 1) * (side + 1));
    for (Index site = 0; site < x.size(); ++site) {
      const Index place = site / stride % side;
      if (place + 1 < side) energy += stiffness * std::pow(x[site + stride] - x[site], 2);
      if (place + 1 == side && field.boundary == Boundary::periodic)
        energy += stiffness * std::pow(x[site - place * stride] - x[site], 2);
      if (field.boundary == Boundary::zero)
        energy +=
            stiffness * x[site] * x[site] * ((place == 0 ? 1 : 0) + (place + 1 == side ? 1 : 0));
    }
  }
  return field.scaling == GradientScaling::discrete ? energy * cell : energy;
}

Matrix drift_of(const Model& model, double time, const Matrix& x, const Matrix& a) {
  Matrix out(x.rows(), x.cols());
  model.drift(time, x, a, out);
  return out;
}

Expressions with_drift(const std::string& formula) {
  return {{"x", "y"}, {"u"}, {formula, "0"}, "0", "0"};
}

}  // namespace

TEST_CASE(
    "the Ginzburg-Landau drift is minus the energy's gradient on every lattice and boundary") {
  RandomStream random(1);
  for (const std::vector<Index>& lattice :
       std::vector<std::vector<Index>>{{1}, {2}, {7}, {3, 4}, {2, 1, 3}, {3, 3, 3}}) {
    for (const Boundary boundary : {Boundary::free, Boundary::zero, Boundary::periodic}) {
      for (const GradientScaling scaling :
           {GradientScaling::discrete, GradientScaling::continuum}) {
        const GinzburgLandau field{
            .lattice = lattice, .lambda = 0.3, .mu = 2, .boundary = boundary, .scaling = scaling};
        const auto model = make_model(field);
        const Matrix x = random.normal_matrix(1, std::ssize(model->states()));
        const Matrix step = 1e-5 * random.normal_matrix(1, x.cols());
        const double change = (field_energy(field, x + step) - field_energy(field, x - step)) / 2;
        CHECK(drift_of(*model, 0, x, Matrix::Zero(1, 1)).cwiseProduct(step).sum() / change ==
              doctest::Approx(-1));
      }
    }
  }
}

TEST_CASE("the paper's problems actuate 23 and 25 sites") {
  const auto push = [](const GinzburgLandau& field) {
    return drift_of(*make_model(field), 0, Matrix::Zero(1, 64), Matrix::Ones(1, 1)).sum();
  };
  CHECK(push({}) == 23 * 20);
  CHECK(push({.lattice = {8, 8}, .actuated = {0.2, 0.8}}) == 25 * 20);
}

TEST_CASE("formulas give what the same arithmetic gives in C++") {
  using Exact = double (*)(double x, double y, double u, double t);
  const std::vector<std::pair<std::string, Exact>> cases{
      {"-x^2 + 2*y - 3", [](double x, double y, double, double) { return -x * x + 2 * y - 3; }},
      {"1 - 2*x - (3 - y)/4",
       [](double x, double y, double, double) { return 1 - 2 * x - (3 - y) / 4; }},
      {"(x - u)**3 * y^4 + x^3",
       [](double x, double y, double u, double) {
         return std::pow(x - u, 3) * std::pow(y, 4) + x * x * x;
       }},
      {"abs(x)^1.5 + 2^y", [](double x, double y, double,
                              double) { return std::pow(std::abs(x), 1.5) + std::exp2(y); }},
      {"sin(pi*t) * exp(u) + log(e + x*x)",
       [](double x, double, double u, double t) {
         return std::sin(std::numbers::pi * t) * std::exp(u) + std::log(std::numbers::e + x * x);
       }},
      {"max(x, y, u) - atan2(x, y)",
       [](double x, double y, double u, double) {
         return std::max({x, y, u}) - std::atan2(x, y);
       }},
      {"x > 0 && y <= u ? sqrt(x) : y > 0 ? 1 : u",
       [](double x, double y, double u, double) {
         return x > 0 && y <= u ? std::sqrt(x) : y > 0 ? 1 : u;
       }},
      {"(x + 1)^(y > 0 ? 2 : 3)",
       [](double x, double y, double, double) { return std::pow(x + 1, y > 0 ? 2 : 3); }},
      {"-2^-x + 2^3^2 - -y",
       [](double x, double y, double, double) { return 512 - std::exp2(-x) + y; }},
      {"0 < x < 0.5", [](double x, double, double, double) { return x > 0 && x < 0.5 ? 1.0 : 0; }},
      {"sin (x) + (0.5 && 1)", [](double x, double, double, double) { return std::sin(x) + 1; }},
      {"7", [](double, double, double, double) { return 7.0; }}};
  RandomStream random(2);
  const Matrix x = random.normal_matrix(40, 2);
  const Matrix a = random.normal_matrix(40, 1);
  for (const auto& [formula, exact] : cases) {
    const Matrix found = drift_of(*make_model(with_drift(formula)), 0.3, x, a);
    for (Index row = 0; row < 40; ++row)
      CHECK(found(row, 0) == doctest::Approx(exact(x(row, 0), x(row, 1), a(row, 0), 0.3)));
  }
}

TEST_CASE("no operation hides a NaN") {
  for (const char* formula :
       {"min(1, sqrt(x))", "max(sqrt(x), 1)", "sqrt(x) > 0", "sqrt(x) ? 1 : 2", "sign(sqrt(x))"}) {
    CAPTURE(formula);
    CHECK(std::isnan(drift_of(*make_model(with_drift(formula)), 0, -Matrix::Ones(1, 2),
                              Matrix::Ones(1, 1))(0, 0)));
  }
}

TEST_CASE("a bad formula is reported with its key and position") {
  CHECK_REFUSES(make_model(with_drift("x + z")),
                "drift of 'x', character 5 of \"x + z\": the name 'z' is unknown");
  CHECK_REFUSES(make_model(with_drift("x + * y")), "character 5");
  CHECK_REFUSES(make_model(with_drift("sin(x")), "character 6");
  CHECK_REFUSES(make_model(with_drift("0,5*x")), "comma");
  CHECK_REFUSES(make_model(with_drift("x = 1")), "assignment");
  CHECK_REFUSES(make_model(with_drift("")), "drift of 'x'");
  CHECK_REFUSES(make_model(with_drift(std::string(5000, '(') + "x" + std::string(5000, ')'))),
                "nest");
  CHECK_REFUSES(make_model(Expressions{{"x"}, {"u"}, {"u"}, "0", "x*u"}),
                "terminal_cost, character 3");
  CHECK_REFUSES(make_model(Expressions{{"x", "t"}, {"u"}, {"u", "u"}, "0", "0"}), "the time");
  CHECK_REFUSES(make_model(Expressions{{"x", "y"}, {"u"}, {"u"}, "0", "0"}),
                "drift has 1 formulas, but there are 2 states");
}

TEST_CASE("semilinear models apply sparse and dense matrices alike, and name wrong shapes") {
  RandomStream random(3);
  const Matrix x = random.normal_matrix(9, 6);
  const Matrix a = random.normal_matrix(9, 2);
  for (const double zero_below : {0.0, 1.5}) {
    const auto draw = [&](Index rows, Index columns) -> Matrix {
      const Matrix full = random.normal_matrix(rows, columns);
      return (full.array().abs() < zero_below).select(0, full);
    };
    Semilinear system{draw(6, 6), draw(6, 2), draw(6, 6), draw(2, 2), draw(6, 6), "x - x^3"};
    const auto model = make_model(system);
    CHECK(drift_of(*model, 0, x, a)
              .isApprox(x * system.a.transpose() + a * system.b.transpose() + x -
                        x.array().cube().matrix()));
    Vector cost(9);
    model->running_cost(0, x, a, cost);
    CHECK(cost.isApprox((x * system.q * x.transpose() + a * system.r * a.transpose()).diagonal()));
    system.r = Matrix::Ones(3, 2);
    CHECK_REFUSES(make_model(system), "R is 3 x 2, but it must be 2 x 2");
  }
}
