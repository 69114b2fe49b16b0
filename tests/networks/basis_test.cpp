#include "treeten/basis.hpp"

#include <cmath>

#include "support/refuses.hpp"

using namespace treeten;

TEST_CASE("Legendre polynomials match their closed forms and are orthonormal") {
  const Basis basis = legendre(9, {1, 5});
  const double t = 0.3;
  const Matrix values = basis.values(Vector::Constant(1, 3 + 2 * t));
  for (unsigned n = 0; n <= 9; ++n) {
    CHECK(values(0, n) == doctest::Approx(std::sqrt(2 * n + 1) * std::legendre(n, t)));
  }
  CHECK(basis.gram().isIdentity(1e-12));
  CHECK(legendre(0).gram().isIdentity(1e-12));
}

TEST_CASE("derivatives match finite differences, inside the interval and in every kind of tail") {
  const Vector x = Vector::LinSpaced(12, -2.9, 4.1);
  const Vector h = Vector::Constant(12, 1e-6);
  for (const Tails tails : {Tails::constant, Tails::linear, Tails::quadratic, Tails::polynomial}) {
    const Basis basis = legendre(5, {-1, 2}, tails);
    CHECK(basis.derivatives(x).isApprox((basis.values(x + h) - basis.values(x - h)) / 2e-6, 1e-7));
  }
}

TEST_CASE("quadratic tails continue parabolas exactly and the rest to second order") {
  const Basis tailed = legendre(5, {-1, 2}, Tails::quadratic);
  const Basis plain = legendre(5, {-1, 2});
  const Vector far = Eigen::Vector2d(-7, 9);
  const Vector near = Eigen::Vector2d(-1.001, 2.001);
  CHECK(tailed.values(far).leftCols(3).isApprox(plain.values(far).leftCols(3)));
  CHECK(tailed.values(near).isApprox(plain.values(near), 1e-7));
  CHECK(tailed.values(far).col(5).norm() < plain.values(far).col(5).norm() / 10);
}

TEST_CASE("an empty interval or a negative degree is refused") {
  CHECK_REFUSES(legendre(3, {1, 1}), "[1, 1]");
  CHECK_REFUSES(legendre(-1), "degree is -1");
}
