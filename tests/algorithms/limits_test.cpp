#include "treeten/algebra.hpp"
#include "treeten/density.hpp"
#include "treeten/graphviz.hpp"
#include "treeten/regression.hpp"
#include "treeten/sensitivity.hpp"

#include "support/refuses.hpp"
#include "support/scratch_folder.hpp"
#include "support/slow.hpp"

using namespace treeten;

SLOW_TEST_CASE("a train of 10,000 nodes is built, stored, reduced and fitted") {
  const Index count = 10'000;
  const Tree train = Tree::train(numbered_names(count));
  CHECK(Tree::parse(train.newick()).node_count() == count);

  // The sum of all variables, as the cores [1, x; 0, 1].
  const FunctionSpace space(train, legendre(1));
  const std::vector<Index> ranks(count - 1, 2);
  const double x = 1 / std::sqrt(3.0);
  std::vector<Array> cores;
  for (Node node = 0; node < count; ++node) {
    Vector entries = (Vector(8) << 1, 0, 0, 1, 0, x, 0, 0).finished();
    // Past the middle, the bond to the right is the earlier axis.
    if (node > count / 2) std::swap(entries[5], entries[6]);
    if (node == 0) entries = (Vector(4) << 1, 0, 0, x).finished();
    if (node == count - 1) entries = (Vector(4) << 0, 1, x, 0).finished();
    cores.emplace_back(space.core_shape(node, ranks), entries);
  }
  const testing::ScratchFolder folder;
  save(TreeFunction(space, cores), folder / "sum.npz");
  const TreeFunction sum = load(folder / "sum.npz");

  const Matrix points = RandomStream(1).uniform_matrix(8, count, -1, 1);
  CHECK(sum(points).isApprox(points.rowwise().sum()));
  CHECK(sum.gradient(points).isOnes(1e-9));
  CHECK(variance(sum) == doctest::Approx(count / 3.0));
  CHECK(truncate(sum + sum, {.tolerance = 1e-9}).max_rank() == 2);
  CHECK(to_dot(sum).find("x10000") != std::string::npos);
  const Samples samples{points, 2 * sum(points), {}};
  CHECK(refine(sum, samples, {}, {.adapt_ranks = false, .max_sweeps = 1, .penalty = 1e-12})
            .summary.validation_error < 0.01);
}

TEST_CASE("a job that cannot fit in memory is refused at once, with its need") {
  const FunctionSpace space(Tree::binary(numbered_names(4096)), legendre(40));
  const Matrix points = RandomStream(1).uniform_matrix(4, 4096, -1, 1);
  CHECK_REFUSES(regress(space, points, points.col(0), {.max_rank = 1500, .adapt_ranks = false}),
                "GiB of memory");
  CHECK_REFUSES(Array({1 << 20, 1 << 20}), "past the limit");
}
