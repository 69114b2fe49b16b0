#include "treeten/fit.hpp"

#include <cmath>

#include <doctest/doctest.h>

#include "treeten/threads.hpp"

#include "support/refuses.hpp"
#include "support/slow.hpp"

using namespace treeten;

namespace {

double rms_of(const Vector& values) {
  return values.stableNorm() / std::sqrt(static_cast<double>(values.size()));
}

Vector bent_plane(const Matrix& x) {
  return 1 + x.col(0).array() * x.col(1).array() + x.col(2).array().square();
}

}  // namespace

TEST_CASE("fit works in any units") {
  RandomStream random(1);
  const Matrix unit = random.uniform_matrix(400, 3, -1, 1);
  Matrix points = unit * Eigen::Vector3d(1e-150, 1e150, 1000).asDiagonal();
  points.col(2).array() += 1.7e9;
  for (const auto& [scale, offset] : {std::pair(1e-200, 0.0), {1e200, 0.0}, {1.0, 1e7}}) {
    const Vector values = scale * bent_plane(unit).array() + offset;
    const auto [f, summary] =
        fit(points.topRows(300), values.head(300), {.tolerance = offset > 0 ? 1e-14 : 1e-9});
    CHECK(rms_of(f(points.bottomRows(100)) - values.tail(100)) < 1e-4 * scale);
    CHECK(summary.validation_rmse < 1e-4 * scale);
  }
}

SLOW_TEST_CASE("fit keeps the tree that it is given") {
  RandomStream random(2);
  Matrix points = random.uniform_matrix(500, 4, -1, 1);
  const Matrix unseen = random.uniform_matrix(50, 4, -0.9, 0.9);
  for (const char* shape :
       {"binary", "train", "tucker", "lattice:2x2", "(x4,(x2,x3)x1)", "((x1,x4),x3)x2"}) {
    CAPTURE(shape);
    const TreeFunction f = fit(points, bent_plane(points), {.tree = shape}).function;
    CHECK(f.tree() == Tree::from_shape(shape, numbered_names(4)));
    CHECK(rms_of(f(unseen) - bent_plane(unseen)) < 1e-6);
  }
}

TEST_CASE("fit copes with constant and few-valued columns") {
  RandomStream random(3);
  Matrix points = random.uniform_matrix(200, 5, -1, 1);
  points.col(1) = points.col(1).array().sign();
  points.col(2) = points.col(2).array().round();
  points.col(3).setConstant(7);
  points.col(4) = points.col(0);
  const TreeFunction f = fit(points, bent_plane(points)).function;
  CHECK(f.space().basis(1).size() == 2);
  CHECK(f.space().basis(2).size() == 3);
  CHECK(f.space().basis(3).size() == 1);
  points.col(3).setConstant(-1000);
  CHECK(rms_of(f(points) - bent_plane(points)) < 1e-5);
}

TEST_CASE("fit returns constant targets as they are") {
  const Matrix points = RandomStream(4).uniform_matrix(40, 5);
  for (const double level : {0.0, 0.1, -3e8}) {
    const TreeFunction f = fit(points, Vector::Constant(40, level)).function;
    CHECK((f(points / 2).array() - level).abs().maxCoeff() <= 1e-9 * std::abs(level));
  }
}

SLOW_TEST_CASE("fit gives sober answers from very few rows") {
  for (const Index rows : {1, 2, 3, 9}) {
    CAPTURE(rows);
    RandomStream random(5);
    const Matrix points = random.uniform_matrix(rows, 4);
    const Vector values = random.uniform_matrix(rows, 1, 10, 11);
    const Vector found = fit(points, values).function(random.uniform_matrix(50, 4));
    CHECK((found.array() - 10.5).abs().maxCoeff() < 2);
  }
}

SLOW_TEST_CASE("fit averages noise away, and reports it as the validation error") {
  RandomStream random(6);
  const Matrix points = random.uniform_matrix(500, 4, -1, 1);
  const Matrix unseen = random.uniform_matrix(500, 4, -1, 1);
  const Vector values = bent_plane(points) + 0.2 * random.normal_matrix(500, 1);
  const auto [f, summary] = fit(points, values);
  CHECK(summary.averaged > 1);
  CHECK(std::abs(summary.validation_rmse - 0.2) < 0.03);
  CHECK(rms_of(f(unseen) - bent_plane(unseen)) < 0.06);

  set_thread_count(2);
  const Vector threaded = fit(points, values).function(unseen);
  set_thread_count(0);
  CHECK(threaded == f(unseen));
}

TEST_CASE("fit lets every row bear on the result") {
  RandomStream random(7);
  const Matrix points = random.uniform_matrix(16, 1);
  const Vector values = points + 0.05 * random.normal_matrix(16, 1);
  // With so few sweeps there are no choices, so a row can only act through the final sweep.
  const FitOptions options{.degree = 1, .max_sweeps = 2};
  const Vector before = fit(points, values, options).function(points);
  for (Index row = 0; row < 16; ++row) {
    const Vector raised = values + 0.1 * Vector::Unit(16, row);
    CHECK(fit(points, raised, options).function(points)[row] > before[row] + 0.002);
  }
}

TEST_CASE("fit finds a variable that acts only at high degrees") {
  const Matrix points = RandomStream(8).uniform_matrix(400, 1, -1, 1);
  const Vector grid = Vector::LinSpaced(100, -0.95, 0.95);
  const TreeFunction f = fit(points, Vector((20 * points).array().sin())).function;
  CHECK(rms_of(f(grid).array() - (20 * grid).array().sin()) < 1e-4);
}

TEST_CASE("fit stretches a column that spans orders of magnitude, where that helps") {
  RandomStream random(9);
  const Matrix logs = random.uniform_matrix(400, 1, -6, 6);
  const Matrix points = logs.array().exp();
  const Vector grid = Vector::LinSpaced(50, -5, 5);
  const Vector at = grid.array().exp();
  CHECK(rms_of(fit(points, logs.col(0)).function(at) - grid) < 0.01);
  CHECK(rms_of(fit(points, points.col(0)).function(at) - at) < 1e-5);
}

TEST_CASE("fit extrapolates tamely") {
  RandomStream random(10);
  const Matrix points = random.uniform_matrix(300, 1, -1, 1);
  const Matrix far = Matrix::Constant(1, 1, 50);
  CHECK(fit(points, Vector(2 * points.array() + 1)).function(far)[0] ==
        doctest::Approx(101).epsilon(1e-5));
  const Vector wave = (6 * points).array().sin() + 0.1 * random.normal_matrix(300, 1).array();
  CHECK(std::abs(fit(points, wave).function(far)[0]) < 1);
  const Vector squares = points.cwiseAbs2();
  CHECK(fit(points, squares, {.degree = 2, .tails = Tails::polynomial}).function(far)[0] ==
        doctest::Approx(2500));
}

TEST_CASE("fit keeps to the limits that it is given, and can be cancelled") {
  RandomStream random(11);
  const Matrix points = random.uniform_matrix(300, 5, -1, 1);
  const Vector values = (2 * points.rowwise().sum()).array().exp();
  for (const Index sweeps : {1, 7, 40}) {
    double fraction = 0;
    const auto [f, summary] = fit(points, values,
                                  {.max_rank = 2,
                                   .degree = 3,
                                   .max_sweeps = sweeps,
                                   .progress = [&](const Progress& progress) {
                                     CHECK(progress.fraction >= fraction);
                                     fraction = progress.fraction;
                                     return true;
                                   }});
    CHECK(f.max_rank() <= 2);
    CHECK(f.space().basis(4).size() == 4);
    CHECK(summary.sweeps <= sweeps);
    CHECK(fraction > 0);
    CHECK(fraction <= 1);
  }
  CHECK_THROWS_AS(fit(points, values, {.progress = [](const Progress&) { return false; }}),
                  Cancelled);
}

TEST_CASE("fit names what is wrong with its input") {
  Matrix points = Matrix::Ones(4, 2);
  const Vector values = Vector::Ones(4);
  CHECK_REFUSES(fit(points, Vector::Ones(3)), "4 points but 3 values");
  CHECK_REFUSES(fit(Matrix(0, 2), Vector()), "no samples");
  CHECK_REFUSES(fit(Matrix(4, 0), values), "no columns");
  CHECK_REFUSES(fit(points, values, {.names = {"a"}}), "1 names");
  CHECK_REFUSES(fit(points, values, {.tree = "bush"}), "'bush' is not a tree");
  CHECK_REFUSES(fit(points, values, {.max_rank = 0}), "max_rank is 0");
  CHECK_REFUSES(fit(Matrix::Ones(4, 30), values, {.tree = "tucker"}), "30 bonds");
  points(2, 1) = NAN;
  CHECK_REFUSES(fit(points, values, {.names = {"a", "b"}}), "row 3 of the samples has nan for 'b'");
}
