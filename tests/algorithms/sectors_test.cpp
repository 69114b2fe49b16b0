// Charges and fermions on random trees, against free particles.

#include "treeten/detail/linalg.hpp"
#include "treeten/gates.hpp"
#include "treeten/grid.hpp"
#include "treeten/measurements.hpp"
#include "treeten/network_solvers.hpp"
#include "treeten/symmetry.hpp"

#include "support/random_network.hpp"
#include "support/slow.hpp"

using namespace treeten;

namespace {

/// Fermions that hop between all sites.
struct FreeFermions {
  FreeFermions(Index count, RandomStream& random)
      : tree(testing::RandomSites::tree_of(count, random)), kinds(count, SiteKind::fermion()) {
    const ComplexMatrix half = testing::random_matrix(count, count, random.below(2) == 0, random);
    hopping = half + half.adjoint();
    for (Index j = 0; j < count; ++j) {
      for (Index i = 0; i < count; ++i) {
        hops.push_back({{{tree.names()[i]}, "c+"}, {{tree.names()[j]}, "c"}});
        terms.push_back({hopping(i, j), hops.back()});
      }
    }
  }

  Tree tree;
  SiteKinds kinds;
  ComplexMatrix hopping;
  std::vector<SiteProduct> hops;
  std::vector<OrderedTerm> terms;
};

void check_free_ground_state(Index count, RandomStream& random) {
  const FreeFermions model(count, random);
  const Index particles = random.below(count + 1);
  const auto [modes, levels] = detail::hermitian_spectrum(model.hopping);
  const auto h = NetworkOperator::from_terms(model.tree, model.kinds, model.terms);
  const Eigenpairs pairs = lowest(h, {.sector = {{"particles", static_cast<double>(particles)}}});
  CHECK(std::abs(pairs.values[0] - levels.head(particles).sum()) < 1e-8);
  const ComplexMatrix filled = modes.leftCols(particles);
  const ComplexVector exact = filled.conjugate().lazyProduct(filled.transpose()).eval().reshaped();
  const TreeNetwork moved = pairs.states[0].converted(testing::RandomSites::tree_of(count, random));
  CHECK((measure(moved, model.kinds, model.hops) - exact).norm() < 1e-4);
  CHECK(sample(moved, 1).sum() == particles);
}

}  // namespace

TEST_CASE("a sector of free fermions has its lowest modes filled") {
  RandomStream random(1);
  for (const Index count : {1, 3, 4}) check_free_ground_state(count, random);
}

SLOW_TEST_CASE("that holds on any tree") {
  RandomStream random(2);
  for (int trial = 0; trial < 25; ++trial) check_free_ground_state(2 + random.below(7), random);
}

TEST_CASE("one fermion evolves as its wave does") {
  RandomStream random(3);
  const FreeFermions model(4, random);
  const auto h = NetworkOperator::from_terms(model.tree, model.kinds, model.terms);
  const TreeNetwork empty = TreeNetwork::product(model.tree, {4, ComplexVector::Unit(2, 0)});
  const TreeNetwork start = apply_gate(empty, model.kinds, {{"x2"}, "c+"});
  const auto sites = conserved_charges(h, start);
  REQUIRE(sites);
  CHECK(
      SectorSpace(model.tree, {*sites, *start.with_charges(*sites)->total_charge()}).dimension() ==
      4);
  const auto [modes, levels] = detail::hermitian_spectrum(model.hopping);
  const std::vector<Complex> times{{0, -0.05}, {0, -0.1}};
  Trajectory states(h, start, times, {.tolerance = 1e-6});
  for (const Complex time : times) {
    const ComplexVector phases = (time * levels.cast<Complex>()).array().exp();
    const ComplexVector wave = modes.lazyProduct(phases.cwiseProduct(modes.row(1).adjoint()));
    CHECK((states.next()->network.entries_at(SitePositions::Identity(4, 4)) - wave).norm() < 2e-6);
  }
  CHECK_FALSE(states.next());
}

TEST_CASE("a grid's shift and Fourier transform move a point and spread it") {
  const Grid grid({{"x", {0, 8}, 3}});
  const ComplexVector zero = ComplexVector::Unit(2, 0);
  const TreeNetwork point =
      grid.shift("x", 3) * TreeNetwork::product(grid.tree(), {zero, zero, zero});
  CHECK(std::abs(grid.values(point, Matrix::Constant(1, 1, 3))[0] - 1.0) < 1e-12);
  const Complex wave =
      grid.frequencies("x").values(grid.fourier("x") * point, Matrix::Constant(1, 1, 0.125))[0];
  CHECK(std::abs(wave - Complex(-0.25, -0.25)) < 1e-12);
}
