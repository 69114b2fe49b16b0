#include "treeten/network_solvers.hpp"

#include "treeten/detail/linalg.hpp"
#include "treeten/extrema.hpp"
#include "treeten/tree_learning.hpp"

#include "support/random_function.hpp"
#include "support/random_network.hpp"
#include "support/refuses.hpp"
#include "support/slow.hpp"

using namespace treeten;
using testing::distance;

namespace {

ComplexVector taylor_flow(const ComplexMatrix& matrix, ComplexVector state) {
  const int parts = 1 + static_cast<int>(matrix.norm());
  for (int part = 0; part < parts; ++part) {
    ComplexVector term = state;
    for (int order = 1; order < 20; ++order) {
      term = matrix.lazyProduct(term).eval() / static_cast<double>(parts * order);
      state += term;
    }
  }
  return state;
}

NetworkOperator exchange_between(const Tree& tree,
                                 const std::vector<std::pair<Index, Index>>& pairs) {
  const Complex i(0, 1);
  const std::vector<ComplexMatrix> paulis{Eigen::Matrix2cd{{0, 1}, {1, 0}},
                                          Eigen::Matrix2cd{{0, -i}, {i, 0}},
                                          Eigen::Matrix2cd{{1, 0}, {0, -1}}};
  std::vector<LocalTerm> terms;
  for (const auto& [first, second] : pairs) {
    for (const ComplexMatrix& each : paulis)
      terms.push_back({1, {{tree.names()[first], each}, {tree.names()[second], each}}});
  }
  return {tree, Shape(tree.variable_count(), 2), terms};
}

}  // namespace

TEST_CASE("the solvers agree with dense algebra on random trees") {
  RandomStream random;
  for (int trial = 0; trial < 16; ++trial) {
    CAPTURE(trial);
    const testing::RandomSites sites(random);
    std::vector<LocalTerm> terms = sites.terms(6, random);
    terms.push_back({0.37, {}});
    const NetworkOperator a(sites.tree, sites.sizes, terms);
    const ComplexMatrix matrix = sites.matrix(terms);
    std::vector<ComplexVector> factors;
    for (const Index size : sites.sizes)
      factors.emplace_back(testing::random_matrix(size, 1, sites.is_complex, random));
    const TreeNetwork u = TreeNetwork::product(sites.tree, factors);
    const ComplexVector entries = u.dense().complex_entries();

    CHECK(distance(multiply(a, u).network, matrix.lazyProduct(entries)) < 1e-10);

    const auto [x, solved] = solve(a, u);
    const double residual = distance(matrix.lazyProduct(x.dense().complex_entries()), entries);
    CHECK(residual < 1e-10);
    CHECK(std::abs(residual - solved.error) < 1e-12);

    const Complex time = trial % 2 == 0 ? Complex(0.4) : Complex(0.1, -0.4);
    const auto [later, evolved] = evolve(a, u, time, {.tolerance = 1e-8});
    CHECK(distance(later, taylor_flow(time * matrix, entries)) < 1e-8);
    CHECK(evolved.stop == SweepStop::tolerance_met);

    const ComplexMatrix hermitian = matrix + matrix.adjoint();
    const Eigenpairs pairs = lowest(a + a.adjoint(), {.count = 2});
    CHECK((pairs.values - detail::hermitian_spectrum(hermitian).values.head(2)).norm() < 1e-8);
    CHECK(std::abs(pairs.states[0].inner(pairs.states[1])) < 1e-4);
  }
}

TEST_CASE("a rank limit is reported, with an error near the true one") {
  const Tree tree = Tree::train(numbered_names(8));
  const NetworkOperator h =
      exchange_between(tree, {{0, 1}, {1, 2}, {2, 3}, {3, 4}, {4, 5}, {5, 6}, {6, 7}});
  CHECK_FALSE(h.entries().is_complex());
  const double exact = -4 * 3.374932598687891;
  CHECK(lowest(h).values[0] == doctest::Approx(exact).epsilon(1e-10));
  const Eigenpairs rough = lowest(h, {}, {.max_rank = 4});
  CHECK(rough.summary.stop == SweepStop::rank_limit);
  CHECK(rough.states[0].max_rank() == 4);
  CHECK(std::abs(std::log(rough.summary.error / (1 - rough.values[0] / exact))) < 1.2);
}

SLOW_TEST_CASE("pairs that lie far apart on a chain are brought together") {
  const Tree tree = Tree::train(numbered_names(10));
  const NetworkOperator h = exchange_between(tree, {{0, 5}, {1, 6}, {2, 7}, {3, 8}, {4, 9}});
  CHECK(lowest(h, {.adapt_tree = true}, {.max_rank = 2}).values[0] == doctest::Approx(-15));
  const TreeNetwork tangled = lowest(h).states[0];
  const TreeNetwork tidy = on_better_tree(tangled, 1e-4);
  CHECK(tangled.max_rank() == 32);
  CHECK(tidy.max_rank() == 2);
  CHECK(distance(tidy, tangled.dense().complex_entries()) < 1e-4);
}

TEST_CASE("the solvers name what is wrong with their input, and can be cancelled") {
  const Tree tree = Tree::binary(numbered_names(3));
  const NetworkOperator raising(tree, {2, 2, 2}, {{1, {{"x2", Eigen::Matrix2cd{{0, 1}, {0, 0}}}}}});
  RandomStream random;
  const TreeNetwork u = TreeNetwork::random(tree, {2, 2, 2}, 2, random);
  CHECK_REFUSES(lowest(raising), "not Hermitian");
  CHECK_REFUSES(lowest(raising + raising.adjoint(), {.count = 9}), "only 8");
  CHECK_REFUSES(solve(raising, u), "singular");
  CHECK_REFUSES(solve(raising * raising.adjoint(), u), "singular");
  CHECK_REFUSES(evolve(raising, TreeNetwork::random(tree, {2, 2, 3}, 2, random), 1), "'x3'");
  CHECK_REFUSES(multiply(raising, u, {.tolerance = 0}), "tolerance");
  CHECK_THROWS_AS(
      evolve(raising, u, 1,
             {.progress = [](const Progress& now) { return now.message == "starting"; }}),
      Cancelled);
}

TEST_CASE("extrema of networks and functions on random trees are those of their tables") {
  RandomStream random;
  for (int trial = 0; trial < 12; ++trial) {
    testing::RandomSites sites(random, 6);
    sites.is_complex = false;
    const Vector entries = sites.vector(random).real();
    const TreeNetwork u = sites.network(entries.cast<Complex>());
    const ExtremeEntry least = minimum(u, {.width = 32});
    CHECK(least.value == doctest::Approx(entries.minCoeff()));
    CHECK(u.at(least.position).real() == doctest::Approx(least.value));
    CHECK(maximum(u).value == doctest::Approx(entries.maxCoeff()));

    const TreeFunction f = TreeFunction::random(testing::random_space(random), 2, random);
    const Extremum top = maximum(f, {.width = 64});
    CHECK(top.value >= f(testing::random_points(f.space(), 2000, random)).maxCoeff());
    CHECK(f(top.point.transpose())[0] == doctest::Approx(top.value));
  }
}
