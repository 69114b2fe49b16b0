#include "treeten/interpolation.hpp"
#include "treeten/regression.hpp"

#include "support/mixed_bases.hpp"
#include "support/refuses.hpp"

using namespace treeten;
using namespace treeten::testing;

TEST_CASE("regression and interpolation recover a function in every family of bases") {
  RandomStream random(1);
  std::vector<Basis> bases = built_in_bases();
  bases.push_back(monomials(2));
  for (const Basis& basis : bases) {
    INFO(basis.functions().description().family);
    const FunctionSpace space(Tree::parse("((x1,x2),x3)x4"), basis);
    const auto exact = TreeFunction::random(space, 2, random);
    const Matrix points = random_points(space, 1500, random);
    const Matrix unseen = random_points(space, 200, random);
    const TreeFunction fitted = regress(space, points, exact(points), {.max_rank = 4}).function;
    CHECK(relative_distance(fitted(unseen), exact(unseen)) < 1e-4);
    const TreeFunction sketched =
        interpolate(space, [&](const Matrix& x) { return exact(x); }).function;
    CHECK(relative_distance(sketched(unseen), exact(unseen)) < 1e-9);
  }
}

TEST_CASE("interpolation asks for a discrete variable only at its values") {
  const FunctionSpace space(Tree::binary(numbered_names(6)), discrete({0, 1}));
  const BlackBox parity = [](const Matrix& bits) -> Vector {
    CHECK((bits.array() == 0 || bits.array() == 1).all());
    return (1 - 2 * bits.array()).rowwise().prod();
  };
  const auto [found, summary] = interpolate(space, parity);
  CHECK(summary.reason == StopReason::tolerance_met);
  CHECK(found.max_rank() == 1);
}

TEST_CASE("a constant or zero function interpolates to that constant") {
  const FunctionSpace space(Tree::binary(numbered_names(4)), legendre(3));
  for (const double level : {0.0, 2.5}) {
    const BlackBox flat = [&](const Matrix& x) -> Vector {
      return Vector::Constant(x.rows(), level);
    };
    CHECK(interpolate(space, flat).function(Matrix::Zero(1, 4))[0] == doctest::Approx(level));
  }
}
