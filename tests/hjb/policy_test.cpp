#include <doctest/doctest.h>

#include "treeten/interpolation.hpp"

#include "../../plugins/hjb/src/iteration/q_method/q_minimizer.hpp"

using namespace treeten;

TEST_CASE("one action is minimised globally, as a fine grid confirms") {
  RandomStream random(1);
  for (const Index degree : {1, 2, 5, 8}) {
    const FunctionSpace space(Tree::parse("(x1,x2)x3"),
                              {legendre(3), legendre(3), legendre(degree, {-1, 3})});
    const auto q = TreeFunction::random(space, 4, random);
    const Matrix states = random.uniform_matrix(150, 2, -1, 1);
    const hjb::Decision best = hjb::QMinimizer(q, 2).decide(states);
    for (Index row = 0; row < states.rows(); ++row) {
      Matrix line(2002, 3);
      line.leftCols(2).rowwise() = states.row(row);
      line.col(2) << Vector::LinSpaced(2001, -1, 3), best.actions(row, 0);
      const Vector values = q(line);
      CHECK(best.values[row] <= values.minCoeff() + 1e-9);
      CHECK(best.values[row] == doctest::Approx(values[2001]));
    }
  }
}

TEST_CASE("a state on its own gets the decision that it gets in a batch") {
  RandomStream random(2);
  for (const char* newick :
       {"(x1,x2,x3)x4", "((x1,x4),(x2+x3,()))", "(((x4)x3)x2)x1", "(x1,x2)x3+x4"}) {
    const FunctionSpace space(Tree::parse(newick), legendre(5, {-1, 2}, Tails::quadratic));
    const hjb::QMinimizer policy(TreeFunction::random(space, 5, random), 3);
    const Matrix states = random.uniform_matrix(40, 3, -2, 3);
    const hjb::Decision batch = policy.decide(states);
    for (Index row = 0; row < states.rows(); ++row) {
      const hjb::Decision single = policy.decide(states.middleRows(row, 1));
      CHECK(single.values[0] == doctest::Approx(batch.values[row]));
      CHECK(single.actions(0, 0) == doctest::Approx(batch.actions(row, 0)));
    }
  }
}

TEST_CASE("four coupled actions do not stop at a local minimum") {
  // The wells at +1 and -1 are tied together so tightly that no single action can change sides, and
  // the state says which side is lower.
  const BlackBox wells = [](const Matrix& p) -> Vector {
    const Eigen::ArrayXXd a = p.rightCols(4);
    return (a.square() - 1).square().rowwise().sum() +
           2 * (a.leftCols(3) - a.rightCols(3)).square().rowwise().sum() +
           0.1 * p.col(0).array() * a.rowwise().sum();
  };
  const FunctionSpace space(Tree::parse("(((x1)x2)x3,(x5)x4)"), legendre(4, {-1.5, 1.5}));
  const Matrix states = Vector::LinSpaced(20, -1, 1);
  const hjb::Decision best = hjb::QMinimizer(interpolate(space, wells).function, 1).decide(states);
  for (Index row = 0; row < states.rows(); ++row) {
    const Eigen::ArrayXd level = Eigen::ArrayXd::LinSpaced(30001, -1.5, 1.5);
    CHECK(best.values[row] ==
          doctest::Approx(
              (4 * (level.square() - 1).square() + 0.4 * states(row, 0) * level).minCoeff()));
  }
}
