#include "treeten/tree_function.hpp"

#include <cmath>

#include "treeten/algebra.hpp"
#include "treeten/detail/linalg.hpp"
#include "treeten/tree_operator.hpp"

#include "support/random_function.hpp"
#include "support/refuses.hpp"

using namespace treeten;
using namespace treeten::testing;

TEST_CASE("values and gradients on random trees match the dense coefficients") {
  RandomStream random(1);
  for (int trial = 0; trial < 60; ++trial) {
    const FunctionSpace space = random_space(random);
    const auto f = TreeFunction::random(space, 1 + random.below(15), random);
    const Matrix points = random_points(space, 1 + random.below(300), random);
    CHECK(relative_distance(f(points), dense_features(space, points) * f.coefficients().entries()) <
          1e-12);

    const Matrix step = 1e-6 * random.normal_matrix(points.rows(), points.cols());
    CHECK(relative_distance(f.gradient(points).cwiseProduct(step).rowwise().sum(),
                            (f(points + step) - f(points - step)) / 2) < 1e-6);
  }
}

TEST_CASE("bonds wider than one tile of the kernels are evaluated right") {
  RandomStream random(2);
  const FunctionSpace space(Tree::train(numbered_names(3)), legendre(28));
  const auto f = TreeFunction::random(space, 27, random);
  const Matrix points = random_points(space, 45, random);
  CHECK(relative_distance(f(points), dense_features(space, points) * f.coefficients().entries()) <
        1e-12);
}

TEST_CASE("sums, inner products and orthogonalisation match the dense coefficients") {
  RandomStream random(3);
  for (int trial = 0; trial < 40; ++trial) {
    const FunctionSpace space = random_space(random);
    const auto f = TreeFunction::random(space, 3, random);
    const auto g = TreeFunction::random(space, 2, random);
    const Vector dense_f = f.coefficients().entries();
    const Vector dense_g = g.coefficients().entries();
    CHECK(relative_distance((f - 2 * g).coefficients().entries(), dense_f - 2 * dense_g) < 1e-12);
    CHECK(inner(f, g) == doctest::Approx(dense_f.dot(dense_g)));
    CHECK(norm(f) == doctest::Approx(dense_f.norm()));
    CHECK(mean(f) == doctest::Approx(dense_f[0]));

    const Node centre = random.below(space.tree().node_count());
    const auto [unit, exponent] = orthogonalize(f, centre);
    CHECK(relative_distance(std::exp2(exponent) * unit.coefficients().entries(), dense_f) < 1e-12);
    for (const Arc& arc : space.tree().graph().descent(centre)) {
      const Matrix columns = unit.cores()[arc.to].unfold(space.tree().axis_of(arc.reversed()));
      CHECK((columns.transpose() * columns).isIdentity(1e-12));
    }
  }
}

TEST_CASE("truncation removes redundant ranks and keeps within its tolerance") {
  RandomStream random(4);
  for (int trial = 0; trial < 40; ++trial) {
    const auto f = TreeFunction::random(random_space(random), 4, random);
    const TreeFunction doubled = truncate(f + f);
    CHECK(doubled.parameter_count() <= f.parameter_count());
    CHECK(norm(doubled - 2 * f) <= 1e-12 * norm(f));
    CHECK(norm(truncate(f, {.tolerance = 0.4}) - f) <= 0.4 * norm(f));
    CHECK(truncate(f, {.max_rank = 2}).max_rank() <= 2);
  }
}

TEST_CASE("the singular values on a bond are those of the dense matricisation") {
  RandomStream random(5);
  const auto f = TreeFunction::random({Tree::parse("(x1,(x2,x3))"), legendre(3)}, 4, random);
  const Vector dense = svd(f.coefficients().unfold(0)).values;
  CHECK(singular_values(f)[0].isApprox(dense.normalized()));
}

TEST_CASE("a chain of 1,000 nodes has the right norm, inside a double's range and past it") {
  const FunctionSpace space(Tree::train(numbered_names(1000)), legendre(1));
  const auto product_of = [&](double first_half, double second_half) {
    std::vector<Array> cores = TreeFunction::constant(space, 1).cores();
    for (Node node = 0; node < 1000; ++node) {
      cores[node].entries() = Eigen::Vector2d(0.6, 0.8) * (node < 500 ? first_half : second_half);
    }
    return TreeFunction(space, cores);
  };
  const TreeFunction balanced = product_of(100, 0.01);
  CHECK(norm(balanced) == doctest::Approx(1));
  CHECK(inner(balanced, balanced) == doctest::Approx(1));
  const TreeFunction huge = product_of(10, 10);
  CHECK(log_norm(huge) == doctest::Approx(1000 * std::log(10)));
  CHECK(log_norm(truncate(huge + huge)) == doctest::Approx(1000 * std::log(10) + std::log(2)));
}

TEST_CASE("an operator on random trees acts as its dense matrix") {
  RandomStream random(6);
  for (int trial = 0; trial < 30; ++trial) {
    const FunctionSpace space = random_space(random);
    const Index outputs = random.below(space.variable_count());
    const Names& names = space.tree().names();
    const TreeOperator op(TreeFunction::random(space, 3, random),
                          {names.begin() + outputs, names.end()});
    const auto f = TreeFunction::random(op.input_space(), 2, random);
    const Vector operand = f.coefficients().entries();
    const Vector kernel = op.kernel().coefficients().entries();
    const Matrix matrix = kernel.reshaped(operand.size(), kernel.size() / operand.size());
    CHECK(relative_distance(op(f).coefficients().entries(), matrix.transpose() * operand) < 1e-11);
  }
}

TEST_CASE("cores and points that do not fit are refused by name") {
  const FunctionSpace space(Tree::parse("(x1)x2"), legendre(1));
  CHECK_REFUSES(TreeFunction(space, {Array(Shape{2, 3}), Array(Shape{2, 2})}),
                "bond 0 has size 3 at node 0 but 2 at node 1");
  CHECK_REFUSES(TreeFunction(space, {Array(Shape{4, 2}), Array(Shape{2, 2})}), "'x2'");
  CHECK_REFUSES(TreeFunction::constant(space, 1)(Matrix::Zero(4, 3)), "3 columns");
}
