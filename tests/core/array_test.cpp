#include "treeten/array.hpp"

#include <doctest/doctest.h>

#include "treeten/detail/linalg.hpp"
#include "treeten/error.hpp"
#include "treeten/random.hpp"

using namespace treeten;

TEST_CASE("arrays are row-major, and permute and transform entry by entry") {
  RandomStream random(1);
  const Array array({2, 3, 4}, Vector::LinSpaced(24, 0, 23));
  CHECK(array.at({1, 2, 1}) == 21);
  CHECK(array.permuted({2, 0, 1}).at({1, 1, 2}) == 21);

  const Matrix matrix = random.normal_matrix(3, 5);
  double expected = 0;
  for (Index i = 0; i < 3; ++i) expected += array.at({1, i, 3}) * matrix(i, 4);
  CHECK(array.transformed(1, matrix).at({1, 4, 3}) == doctest::Approx(expected));
  for (Index axis = 0; axis < 3; ++axis) {
    const Array folded = Array::fold(array.unfold(axis), array.shape(), axis);
    CHECK(folded.entries() == array.entries());
  }
}

TEST_CASE("arrays refuse impossible shapes before they allocate") {
  CHECK_THROWS_AS(Array(Shape{3, -1}), InputError);
  CHECK_THROWS_AS(Array(Shape(10, 1000000)), InputError);
  CHECK_THROWS_AS(Array(Shape{2, 2}).at({0, 2}), InputError);
  CHECK_THROWS_AS(Array(Shape{2, 2}).permuted({0, 0}), InputError);
}

TEST_CASE("factorisations reproduce matrices of any shape and rank") {
  RandomStream random(2);
  for (int trial = 0; trial < 30; ++trial) {
    const Index inner = 1 + random.below(6);
    const Matrix matrix = random.normal_matrix(1 + random.below(20), inner) *
                          random.normal_matrix(inner, 1 + random.below(20));
    const Svd factors = svd(matrix);
    CHECK(
        (factors.u * factors.values.asDiagonal() * factors.v.transpose()).isApprox(matrix, 1e-12));
    CHECK((factors.u.transpose() * factors.u).isIdentity(1e-12));
    CHECK((matrix * pseudo_inverse(matrix) * matrix).isApprox(matrix, 1e-10));

    const Matrix gram = matrix.transpose() * matrix;
    const Matrix right = gram * random.normal_matrix(gram.rows(), 1);
    CHECK((gram * detail::solve_semidefinite(gram, right)).isApprox(right, 1e-8));
  }
  CHECK(svd(Matrix::Zero(3, 2)).values.isZero());
}
