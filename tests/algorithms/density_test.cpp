#include "treeten/density.hpp"

#include <cmath>

#include "treeten/algebra.hpp"
#include "treeten/hadamard.hpp"
#include "treeten/threads.hpp"

#include "support/mixed_bases.hpp"
#include "support/refuses.hpp"
#include "support/scratch_folder.hpp"
#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::testing;

namespace {

/// f^2 plus a constant, which has no negative lobes.
Density random_density(const FunctionSpace& space, RandomStream& random) {
  const auto f = TreeFunction::random(space, 2, random);
  const TreeFunction square = hadamard(f, f);
  return Density(square + TreeFunction::constant(square.space(), mean(square) / 10));
}

/// Signs that each repeat the one before with probability 0.9, times a scale per node.
TreeFunction sign_chain(Index length, double scale) {
  const FunctionSpace space(Tree::train(numbered_names(length)), discrete({-1, 1}));
  const Matrix table = space.basis(0).values(Vector{{-1, 1}});
  // The root of the link (1.8 0.2; 0.2 1.8), which the two nodes of a bond share.
  const Matrix half_link = table * Vector{{1, std::sqrt(0.8)}}.asDiagonal();
  std::vector<Array> cores;
  for (Node node = 0; node < length; ++node) {
    const Index order = space.tree().axis_count(node);
    Array core(Shape(order, 2));
    for (const Index sign : {0, 1}) core.at(std::vector<Index>(order, sign)) = scale;
    for (Index axis = 0; axis < order; ++axis)
      core = core.transformed(axis, axis == 0 ? Matrix(table / 2) : half_link);
    cores.push_back(core);
  }
  return {space, cores};
}

}  // namespace

SLOW_TEST_CASE(
    "on random trees, values are the network times the weights, and draws have its moments") {
  RandomStream random(1);
  for (int trial = 0; trial < 30; ++trial) {
    const FunctionSpace space = random_space(built_in_bases(), random);
    const Density density = random_density(space, random);
    const auto [points, negative_shares] = density.sample(8000, {.seed = random.bits()});
    CHECK(negative_shares.maxCoeff() < 1e-12);

    const Matrix few = points.topRows(50);
    Vector exact = density.function()(few);
    for (Index i = 0; i < few.cols(); ++i)
      exact.array() *= space.basis(i).functions().weight(few.col(i)).array();
    CHECK(relative_distance(density(few), exact) < 1e-5);

    const auto probe = TreeFunction::random(space, 2, random);
    const Eigen::ArrayXd seen = probe(points);
    const double error = std::sqrt((seen - seen.mean()).square().sum()) / 8000;
    CHECK(std::abs(seen.mean() - mean(hadamard(probe, density.function()))) < 4 * error);
  }
}

TEST_CASE("a negative lobe is cut off, its share is reported, and the mass stays one") {
  // 1 + 2x on [-1, 1] has mass -1/8 below -1/2, and 9/8 above.
  const Density density(
      {{Tree::parse("x"), legendre(1)}, {Array({2}, Vector{{1, 2 / std::sqrt(3)}})}});
  const Draws draws = density.sample(20000);
  CHECK(draws.negative_shares[0] == doctest::Approx(0.1));
  CHECK(draws.points.minCoeff() > -0.5);
  CHECK(std::abs(draws.points.mean() - 0.5) < 0.01);
  CHECK(2 * density(Vector::LinSpaced(20001, -1, 1)).mean() == doctest::Approx(1).epsilon(1e-4));
  CHECK(density(Vector{{1.5}})[0] == 0);

  RandomStream random(2);
  const FunctionSpace space(Tree::parse("(x1,x2)"), legendre(3));
  const Density lobed(TreeFunction::constant(space, 1) + TreeFunction::random(space, 3, random));
  const Vector axis = Vector::LinSpaced(200, -0.995, 0.995);
  Matrix grid(200 * 200, 2);
  for (Index i = 0; i < grid.rows(); ++i) grid.row(i) << axis[i / 200], axis[i % 200];
  CHECK(lobed.function()(grid).minCoeff() < -0.5);
  CHECK(4 * lobed(grid).mean() == doctest::Approx(1).epsilon(2e-3));
}

TEST_CASE("a joint density is its marginal times its conditional") {
  RandomStream random(3);
  const Density joint =
      random_density({Tree::parse("((x1,x2),(x4,x5)x6)x3"), built_in_bases()}, random);
  const Matrix point = joint.sample(1).points;
  const Density rest = joint.given({{"x1", point(0, 0)}, {"x2", point(0, 1)}});
  CHECK(joint.marginal({"x1", "x2"})(point.leftCols(2))[0] * rest(point.rightCols(4))[0] ==
        doctest::Approx(joint(point)[0]).scale(0));
  CHECK_REFUSES(joint.given({{"x5", 0.5}}), "'x5' is given as 0.5");
}

TEST_CASE("one seed gives one sample at any thread count, also after saving") {
  RandomStream random(4);
  const Density density =
      random_density({Tree::binary(numbered_names(6)), built_in_bases()}, random);
  set_thread_count(1);
  const Matrix alone = density.sample(1000, {.seed = 5}).points;
  set_thread_count(3);
  CHECK(density.sample(1000, {.seed = 5}).points == alone);
  set_thread_count(0);
  CHECK(density.sample(1000, {.seed = 6}).points != alone);

  const ScratchFolder folder;
  save(density, folder / "p.npz");
  CHECK(load_density(folder / "p.npz").sample(1000, {.seed = 5}).points == alone);
  save(density.function(), folder / "f.npz");
  CHECK_REFUSES(load_density(folder / "f.npz"), "holds a function");
}

TEST_CASE("a density on a chain of 1,000 nodes is finite and right at any scale") {
  for (const double scale : {1e-3, 1e3}) {
    const Density chain(sign_chain(1000, scale));
    CHECK(chain.log_density(Matrix::Ones(1, 1000))[0] ==
          doctest::Approx(std::log(0.5) + 999 * std::log(0.9)));
    const Matrix signs = chain.sample(200).points;
    CHECK(std::abs(signs.leftCols(999).cwiseProduct(signs.rightCols(999)).mean() - 0.8) < 0.006);
    CHECK(chain.given({{"x1", 1}}).marginal({"x3"})(Vector{{1}})[0] == doctest::Approx(0.82));
  }
}

TEST_CASE("what is no density is refused") {
  const Tree tree = Tree::parse("(x1,x2)");
  CHECK_REFUSES(Density(TreeFunction::constant({tree, legendre(1)}, -2)), "mean -2");
  CHECK_REFUSES(Density(TreeFunction::constant({tree, monomials(1)}, 1)), "no weight function");
  const Density uniform(TreeFunction::constant({tree, legendre(1)}, 7));
  CHECK(uniform.sample(0).points.rows() == 0);
  CHECK_REFUSES(uniform.sample(-1), "samples is -1");
  CHECK_REFUSES(uniform(Matrix::Constant(1, 2, NAN)), "nan for 'x1'");
}
