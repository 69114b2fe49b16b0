#include <numbers>

#include "treeten/measurements.hpp"
#include "treeten/model_file.hpp"
#include "treeten/network_file.hpp"

#include "support/random_network.hpp"
#include "support/refuses.hpp"
#include "support/scratch_folder.hpp"

using namespace treeten;
using testing::distance;

TEST_CASE("the algebra of networks on random trees is that of their dense tensors") {
  RandomStream random;
  const testing::ScratchFolder folder;
  for (int trial = 0; trial < 40; ++trial) {
    const testing::RandomSites sites(random);
    const ComplexVector a = sites.vector(random);
    const ComplexVector b = sites.vector(random);
    const TreeNetwork u = sites.network(a);
    TreeNetwork sum = u - Complex(0, 2) * sites.network(b) + u;
    const ComplexVector exact = 2 * a - Complex(0, 2) * b;
    CHECK(u.is_complex() == sites.is_complex);
    CHECK(sum.norm() == doctest::Approx(exact.norm()));
    CHECK(std::abs(sum.inner(u) - exact.dot(a)) < 1e-11);
    CHECK(std::abs(u.at(Shape(sites.sizes.size(), 0)) - a[0]) < 1e-12);
    for (int move = 0; move < 2; ++move) {
      const Node centre = random.below(sites.tree.node_count());
      sum.move_centre(centre);
      CHECK(sum.tensor(centre).norm() == doctest::Approx(exact.norm()));
    }
    CHECK(distance(sum.converted(testing::RandomSites::tree_of(std::ssize(sites.sizes), random)),
                   exact) < 1e-12);
    CHECK(distance(TreeNetwork(sum.network(), sum.sites()), exact) < 1e-12);
    save(sum, folder / "sum.npz");
    CHECK(distance(load_network(folder / "sum.npz"), exact) < 1e-12);
    const double error = sum.truncate({.max_rank = 2});
    CHECK(std::abs(distance(sum, exact) - error) < 1e-12 + 0.3 * error);
  }
  CHECK_REFUSES(load(folder / "sum.npz"), "'network'");
}

TEST_CASE("operators from terms are their Kronecker sums, at the least ranks") {
  RandomStream random;
  const testing::ScratchFolder folder;
  for (int trial = 0; trial < 40; ++trial) {
    const testing::RandomSites sites(random, 4);
    const std::vector<LocalTerm> terms = sites.terms(random.below(12), random);
    const NetworkOperator h(sites.tree, sites.sizes, terms);
    const ComplexMatrix exact = sites.matrix(terms);
    CHECK(distance(h.dense(), exact) < 1e-12);
    CHECK(h.ranks() == TreeNetwork::from_dense(sites.tree, h.entries().dense(), {1e-11}).ranks());
    CHECK(distance((h * h.adjoint() - h).dense(), exact.lazyProduct(exact.adjoint()) - exact) <
          1e-12);
    CHECK((h + h.adjoint()).is_hermitian());
    CHECK(h.is_hermitian() == (distance(exact.adjoint(), exact) < 1e-12));
    const ComplexVector a = sites.vector(random);
    const ComplexVector image = exact.lazyProduct(a);
    CHECK(distance(h * sites.network(a), image) < 1e-12);
    CHECK(std::abs(expectation(h, sites.network(a)) - a.dot(image) / a.squaredNorm()) < 1e-11);
    save(h, folder / "h.npz");
    CHECK(load_operator(folder / "h.npz").dense().isApprox(h.dense(), 1e-14));

    const ComplexMatrix rows = a.reshaped(a.size() / sites.sizes[0], sites.sizes[0]).transpose();
    CHECK(distance(reduced_density(sites.network(a), {"x1"}),
                   rows.lazyProduct(rows.adjoint()) / a.squaredNorm()) < 1e-12);
  }
}

TEST_CASE("a projector on a hundred sites survives beside local terms") {
  const Tree tree = Tree::binary(numbered_names(100));
  std::vector<LocalTerm> terms{{5, {}}};
  for (const std::string& name : tree.names()) {
    terms.front().factors[name] = Eigen::Matrix2cd{{1, 0}, {0, 0}};
    terms.push_back({1, {{name, Eigen::Matrix2cd{{1, 0}, {0, -1}}}}});
  }
  const TreeNetwork up =
      TreeNetwork::product(tree, std::vector<ComplexVector>(100, Eigen::Vector2cd(1, 0)));
  CHECK(expectation({tree, Shape(100, 2), terms}, up).real() == doctest::Approx(105));
}

TEST_CASE("a cat state on a long chain has one bit on each bond, whatever its norm") {
  const Tree tree = Tree::train(numbered_names(400));
  const auto all = [&](double up, double down) {
    return TreeNetwork::product(tree, std::vector<ComplexVector>(400, Eigen::Vector2cd(up, down)));
  };
  const TreeNetwork cat = all(100, 0) + all(0, 100);
  CHECK(cat.log_norm() == doctest::Approx(400 * std::log(100) + std::numbers::ln2 / 2));
  CHECK(entropies(cat).isApproxToConstant(std::numbers::ln2, 1e-9));
  CHECK(reduced_density(cat, {"x400", "x3"})
            .real()
            .diagonal()
            .isApprox(Eigen::Vector4d(0.5, 0, 0, 0.5), 1e-9));
}

TEST_CASE("networks that do not fit are refused with the cause") {
  RandomStream random;
  const Tree tree = Tree::train(numbered_names(3));
  const TreeNetwork u = TreeNetwork::random(tree, {2, 2, 2}, 2, random);
  CHECK_REFUSES(u + TreeNetwork::random(tree, {2, 3, 2}, 2, random), "'x2' has size 2");
  CHECK_REFUSES(u.inner(u.converted(Tree::tucker(tree.names()))), "different trees");
  CHECK_REFUSES(NetworkOperator(tree, {2, 2, 2}, {{1, {{"x1", ComplexMatrix::Ones(3, 3)}}}}),
                "3 by 3");
  CHECK_REFUSES(NetworkOperator(tree, {2, 2, 2}, {{1, {{"y", ComplexMatrix::Ones(2, 2)}}}}), "'y'");
  const Legs ring{Leg(2), Leg(2), Leg(2)};
  Network loop;
  for (Index i = 0; i < 3; ++i) loop.add(Tensor({ring[i], ring[(i + 1) % 3]}));
  CHECK_REFUSES(TreeNetwork(loop, {}), "cycle");
}
