#include <cmath>
#include <set>

#include "treeten/algebra.hpp"
#include "treeten/density_sketch.hpp"
#include "treeten/interpolation.hpp"

#include "support/random_function.hpp"
#include "support/refuses.hpp"
#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::testing;

TEST_CASE("interpolation on random trees recovers the dense coefficients and the ranks") {
  RandomStream random(1);
  for (int trial = 0; trial < 50; ++trial) {
    const FunctionSpace space = random_space(random);
    const auto exact = TreeFunction::random(space, 1 + random.below(12), random);
    Index counted = 0;
    const BlackBox black_box = [&](const Matrix& points) {
      counted += points.rows();
      return exact(points);
    };
    const Matrix typical = trial % 2 == 0 ? Matrix() : random_points(space, 500, random);
    const auto [found, summary] = interpolate(space, black_box, {.typical_points = typical});
    CHECK(summary.reason == StopReason::tolerance_met);
    CHECK(summary.evaluations == counted);
    CHECK(relative_distance(found.coefficients().entries(), exact.coefficients().entries()) < 1e-9);
    CHECK(found.parameter_count() <= exact.parameter_count());
  }
}

TEST_CASE("interpolation meets a tolerance on a function of no exact rank") {
  const FunctionSpace space(Tree::binary(numbered_names(10)), legendre(12));
  const BlackBox exact = [](const Matrix& x) -> Vector {
    return (14 + x.rowwise().sum().array()).inverse();
  };
  RandomStream random(2);
  const Matrix unseen = random_points(space, 2000, random);
  for (const double tolerance : {1e-4, 1e-8}) {
    const auto [found, summary] = interpolate(space, exact, {.tolerance = tolerance});
    CHECK(summary.reason == StopReason::tolerance_met);
    CHECK(relative_distance(found(unseen), exact(unseen)) < 3 * tolerance);
  }
}

TEST_CASE("interpolation repeats no point, keeps to its limit, and needs little beyond the cores") {
  const FunctionSpace space(Tree::train(numbered_names(6)), legendre(11));
  const auto exact = [](const Matrix& x) -> Vector {
    return (9 + x.rowwise().sum().array()).inverse();
  };
  std::set<std::vector<double>> seen;
  Index asked = 0;
  const BlackBox black_box = [&](const Matrix& points) {
    for (const auto& row : points.rowwise()) seen.emplace(row.begin(), row.end());
    asked += points.rows();
    return exact(points);
  };
  const Matrix unseen = RandomStream(5).uniform_matrix(2000, 6, -1, 1);
  for (const Index limit : {400, 100'000}) {
    seen.clear();
    asked = 0;
    const auto [found, summary] =
        interpolate(space, black_box, {.tolerance = 1e-7, .max_evaluations = limit});
    CHECK(std::ssize(seen) == asked);
    CHECK(asked <= std::min(limit, 3 * found.parameter_count()));
    CHECK(summary.reason == (limit == 400 ? StopReason::limit_reached : StopReason::tolerance_met));
    CHECK(relative_distance(found(unseen), exact(unseen)) < 3 * summary.validation_error);
  }
  CHECK_REFUSES(interpolate(space, black_box, {.max_evaluations = 20}), "too few");
}

TEST_CASE("interpolation blames bases that are too small before it spends more") {
  const FunctionSpace space(Tree::binary(numbered_names(8)), legendre(3));
  const auto [found, summary] =
      interpolate(space, [](const Matrix& x) -> Vector { return x.rowwise().sum().array().cos(); });
  CHECK(summary.reason == StopReason::stalled);
  CHECK(summary.evaluations < 1000);
}

SLOW_TEST_CASE("a narrow peak is found from a hint, and reported as missed without one") {
  const FunctionSpace space(Tree::binary(numbered_names(12)), legendre(300));
  const BlackBox peak = [](const Matrix& x) -> Vector {
    return (-1500 * (x.array() - 0.3).square().rowwise().sum()).unaryExpr([](double e) {
      return std::exp(e);
    });
  };
  CHECK(interpolate(space, peak, {.tolerance = 1e-4}).summary.reason != StopReason::tolerance_met);

  const auto [found, summary] =
      interpolate(space, peak, {.tolerance = 1e-4, .hints = Matrix::Constant(1, 12, 0.3)});
  CHECK(summary.reason == StopReason::tolerance_met);
  const Matrix near = RandomStream(3).uniform_matrix(50, 12, 0.29, 0.31);
  CHECK(relative_distance(found(near), peak(near)) < 1e-3);
}

TEST_CASE("a black box that returns NaN or too few values is reported") {
  const FunctionSpace space(Tree::binary(numbered_names(2)), legendre(2));
  CHECK_THROWS_WITH_AS(
      interpolate(space, [](const Matrix& x) -> Vector { return x.col(0).array().log(); }),
      doctest::Contains("nan at the point (-"), ComputationError);
  CHECK_REFUSES(interpolate(space, [](const Matrix&) { return Vector(); }), "returned 0 values");
}

SLOW_TEST_CASE(
    "a sketched density on random trees matches the dense coefficients of the true one") {
  RandomStream random(4);
  for (int trial = 0; trial < 15; ++trial) {
    // An even mixture of two products of linear densities, which has rank 2 on every tree.
    const FunctionSpace space(random_space(random).tree(), legendre(2));
    const Index count = 40000;
    Matrix samples(count, space.variable_count());
    for (Index row = 0; row < count; ++row) {
      for (double& x : samples.row(row))
        x = (row % 2 == 0 ? 1 : -1) * (2 * std::sqrt(random.uniform()) - 1);
    }
    Vector exact(static_cast<Index>(std::pow(3, space.variable_count())));
    const Shape shape(space.variable_count(), 3);
    std::vector<Index> degrees(shape.size(), 0);
    for (double& coefficient : exact) {
      const auto linear = std::ranges::count(degrees, 1);
      coefficient = std::ranges::count(degrees, 2) == 0 && linear % 2 == 0
                        ? std::pow(3, -0.5 * static_cast<double>(linear))
                        : 0;
      detail::next_position(degrees, shape);
    }
    const TreeFunction found = sketch_density(space, samples);
    CHECK(mean(found) == doctest::Approx(1));
    CHECK(relative_distance(found.coefficients().entries(), exact) < 0.06);
  }
}
