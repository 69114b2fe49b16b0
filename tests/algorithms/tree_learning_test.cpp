#include "treeten/tree_learning.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include <doctest/doctest.h>

#include "treeten/detail/tree_moves.hpp"
#include "treeten/fit.hpp"

#include "support/refuses.hpp"
#include "support/slow.hpp"

using namespace treeten;

namespace {

/// What a tree is without its root and its numbering: per bond, the side that lacks x1.
std::set<std::vector<bool>> splits_of(const Tree& tree) {
  std::set<std::vector<bool>> splits;
  for (const Arc& arc : tree.graph().descent(tree.root())) {
    std::vector<bool> side = tree.variables_behind(arc);
    if (side[0]) side.flip();
    splits.insert(side);
  }
  return splits;
}

Index depth_of(const Tree& tree) {
  std::vector<Index> depths(tree.node_count(), 0);
  for (const Arc& arc : tree.graph().descent(tree.root())) depths[arc.to] = depths[arc.from] + 1;
  return std::ranges::max(depths);
}

/// Of low rank on (((x1,x5),x3),((x2,x6),x4)) alone.
Vector nested_products(const Matrix& x) {
  const auto at = [&](Index variable) { return x.col(variable - 1).array(); };
  const Eigen::ArrayXd left = 1 + (at(1) + at(5)).square() * at(3);
  const Eigen::ArrayXd right = 1 + (at(2) * at(6) + 0.5).square() * at(4);
  return left * right + left;
}

}  // namespace

TEST_CASE("clustering joins the variables of highest affinity first") {
  Matrix affinity = Matrix::Zero(6, 6);
  affinity(0, 4) = affinity(1, 5) = 1;
  affinity(0, 2) = affinity(1, 3) = 0.5;
  affinity += Matrix(affinity.transpose());
  CHECK(splits_of(cluster_variables(numbered_names(6), affinity)) ==
        splits_of(Tree::parse("(((x1,x5),x3),((x2,x6),x4))")));
  CHECK(cluster_variables({"only"}, Matrix::Ones(1, 1)).node_count() == 1);
}

TEST_CASE("clustering keeps a tree shallow") {
  constexpr Index count = 256;
  CHECK(depth_of(cluster_variables(numbered_names(count), Matrix::Zero(count, count))) == 8);
  // Unbounded, average linkage would add these variables one at a time.
  const Vector weights = Vector::LinSpaced(count, 0, -100).array().exp();
  CHECK(depth_of(cluster_variables(numbered_names(count), weights * weights.transpose())) <= 16);
}

TEST_CASE("clustering names what is wrong with an affinity") {
  Matrix affinity = Matrix::Ones(3, 3);
  CHECK_REFUSES(cluster_variables(numbered_names(2), affinity), "3 by 3");
  affinity(0, 2) = 2;
  CHECK_REFUSES(cluster_variables(numbered_names(3), affinity), "'x1' and 'x3'");
  affinity(0, 2) = affinity(2, 0) = NAN;
  CHECK_REFUSES(cluster_variables(numbered_names(3), affinity), "nan");
}

TEST_CASE("local exchanges reach all 105 binary trees of six leaves") {
  std::vector<Tree> pending{Tree::binary(numbered_names(6))};
  std::set<std::set<std::vector<bool>>> seen{splits_of(pending.front())};
  while (!pending.empty()) {
    const Tree tree = pending.back();
    pending.pop_back();
    for (const detail::Exchange& exchange : detail::local_exchanges(tree)) {
      const Tree next = detail::exchanged(tree, exchange);
      if (seen.insert(splits_of(next)).second) pending.push_back(next);
    }
  }
  CHECK(seen.size() == 105);
}

SLOW_TEST_CASE("fit learns the tree of a nested function") {
  RandomStream random(1);
  const Matrix points = random.uniform_matrix(1500, 6, -1, 1);
  const Matrix unseen = random.uniform_matrix(200, 6, -1, 1);
  const auto [f, summary] = fit(points, nested_products(points));
  CHECK(splits_of(f.tree()) == splits_of(Tree::parse("(((x1,x5),x3),((x2,x6),x4))")));
  CHECK(summary.reason == StopReason::tolerance_met);
  CHECK((f(unseen) - nested_products(unseen)).cwiseAbs().maxCoeff() < 1e-6);
}

TEST_CASE("compare scores trees on the same rows") {
  const Matrix points = RandomStream(2).uniform_matrix(1200, 6, -1, 1);
  const Vector values = nested_products(points);
  const std::string natural = "(((x1,x5),x3),((x2,x6),x4))";
  const auto rows =
      compare(points, values, {natural, "train", natural}, {.max_rank = 3, .degree = 2});
  REQUIRE(rows.size() == 3);
  CHECK(rows[0].fit.function.tree() == Tree::parse(natural));
  CHECK(rows[0].fit.summary.validation_error < 1e-8);
  CHECK(rows[1].fit.summary.validation_error > 1e-2);
  CHECK(rows[2].fit.summary.validation_error == rows[0].fit.summary.validation_error);
  for (const TreeComparison& row : rows) {
    CHECK(row.fit.function.max_rank() <= 3);
    CHECK(std::ranges::is_sorted(row.curve, {}, &SizeAndError::parameters));
    CHECK(row.curve.back().parameters == row.fit.function.parameter_count());
    CHECK(row.curve.front().validation_error > row.curve.back().validation_error);
  }
  CHECK_REFUSES(compare(points, values, {}), "no trees");
  CHECK_REFUSES(compare(points, values, {"binary", "(x1,x2)"}), "x3");
}
