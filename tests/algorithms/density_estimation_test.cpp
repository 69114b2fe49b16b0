#include "treeten/density_estimation.hpp"

#include <cmath>
#include <numbers>

#include "treeten/algebra.hpp"
#include "treeten/threads.hpp"

#include "support/refuses.hpp"
#include "support/slow.hpp"

using namespace treeten;

namespace {

Matrix gaussian_chain(Index rows, Index length, double link, RandomStream& random) {
  Matrix x = random.normal_matrix(rows, length);
  for (Index i = 1; i < length; ++i)
    x.col(i) = link * x.col(i - 1) + std::sqrt(1 - link * link) * x.col(i);
  return x;
}

double chain_entropy(Index length, double link) {
  const auto sites = static_cast<double>(length);
  return (sites * (1 + std::log(2 * std::numbers::pi)) + (sites - 1) * std::log(1 - link * link)) /
         2;
}

}  // namespace

SLOW_TEST_CASE("a shuffled Gaussian chain is estimated in its own units") {
  RandomStream random(1);
  const std::vector<Index> order{3, 0, 5, 1, 4, 2};
  const Vector units{{1e-6, 1, 1e9, 5, 1, 0.1}};
  const auto table = [&](Index rows) -> Matrix {
    return gaussian_chain(rows, 6, 0.6, random)(Eigen::all, order) * units.asDiagonal();
  };
  const auto [density, summary] = estimate_density(table(6000), numbered_names(6));
  const double best = -chain_entropy(6, 0.6) - std::log(units.prod());
  CHECK(std::abs(density.log_density(table(5000)).mean() - best) < 0.2);
  CHECK(std::abs(summary.validation_log_likelihood.value_or(0) - best) < 0.2);
  CHECK(summary.negative_share < 0.02);

  const Matrix drawn = density.sample(10000).points * units.cwiseInverse().asDiagonal();
  for (Index i = 0; i < 6; ++i) {
    for (Index j = 0; j <= i; ++j) {
      const double exact = std::pow(0.6, std::abs(order[i] - order[j]));
      CHECK(std::abs(drawn.col(i).dot(drawn.col(j)) / 10000 - exact) < 0.09);
    }
  }
}

TEST_CASE("modes, skew, bounds, labels and constants survive estimation") {
  RandomStream random(2);
  Matrix rows(3000, 5);
  for (Index i = 0; i < rows.rows(); ++i) {
    const double label = i % 3 == 0 ? 1 : 0;
    rows.row(i) << label, 100 * label + random.normal(), std::exp(2 * random.normal()),
        random.uniform(), 7;
  }
  const Density density = estimate_density(rows, {"label", "modes", "skewed", "share", "same"},
                                           {.domains = {{"share", {0, 1}}}})
                              .density;
  const Eigen::ArrayXXd drawn = density.sample(10000).points;
  CHECK((drawn.col(0) == 0 || drawn.col(0) == 1).all());
  CHECK(std::abs(drawn.col(0).mean() - 1.0 / 3) < 0.02);
  CHECK(((drawn.col(1) - 100 * drawn.col(0)).abs() < 4).count() > 9600);
  CHECK(std::abs(drawn.col(2).log().square().mean() - 4) < 0.4);
  CHECK((drawn.col(3) >= 0 && drawn.col(3) <= 1).all());
  CHECK((drawn.col(4) == 7).all());
}

SLOW_TEST_CASE("dependence without correlation is found") {
  RandomStream random(3);
  Matrix ring = 0.1 * random.normal_matrix(3000, 2);
  for (Index i = 0; i < ring.rows(); ++i)
    ring.row(i) += Eigen::RowVector2d(std::cos(i), std::sin(i));
  const Matrix drawn = estimate_density(ring, {"x", "y"}).density.sample(5000).points;
  CHECK(((drawn.rowwise().norm().array() - 1).abs() < 0.3).count() > 4650);
}

SLOW_TEST_CASE("both methods give a Gaussian pair's density, and the mixture is nowhere negative") {
  RandomStream random(8);
  const Matrix rows = gaussian_chain(8000, 2, 0.5, random);
  const Matrix unseen = gaussian_chain(8000, 2, 0.5, random);
  for (const DensityMethod method : {DensityMethod::sketch, DensityMethod::mixture}) {
    const auto [density, summary] = estimate_density(rows, {"x", "y"}, {.method = method});
    CHECK(summary.method == method);
    CHECK(mean(density.function()) == doctest::Approx(1));
    CHECK(std::abs(density.log_density(unseen).mean() + chain_entropy(2, 0.5)) < 0.05);
    if (method == DensityMethod::mixture) CHECK(density.function()(3 * unseen).minCoeff() > 0);
  }
}

SLOW_TEST_CASE("a mixture on a chain of 1,000 nodes is finite, and has the chain's links") {
  RandomStream random(9);
  Matrix signs = Matrix::Ones(60, 1000);
  for (Index row = 0; row < signs.rows(); ++row) {
    for (Index i = 1; i < 1000; ++i)
      signs(row, i) = signs(row, i - 1) * (random.below(20) == 0 ? -1 : 1);
  }
  const Names names = numbered_names(1000);
  const Density density = estimate_density(signs, names,
                                           {.tree = Tree::train(names),
                                            .method = DensityMethod::mixture,
                                            .degree = 1,
                                            .max_rank = 2})
                              .density;
  CHECK(density.log_density(signs).allFinite());
  const Matrix drawn = density.sample(100).points;
  CHECK(drawn.leftCols(999).cwiseProduct(drawn.rightCols(999)).mean() > 0.8);
}

TEST_CASE("any number of rows gives a density that is positive at each of them") {
  RandomStream random(4);
  for (const Index count : {1, 2, 5, 10, 30}) {
    const Matrix rows = random.normal_matrix(count, 3);
    const auto [density, summary] = estimate_density(rows, numbered_names(3));
    CHECK(density.log_density(rows).allFinite());
    CHECK(density.sample(100).points.allFinite());
    CHECK(summary.validation_log_likelihood.has_value() == (count >= 10));
  }
}

SLOW_TEST_CASE("local moves mend a tree that parts dependent columns") {
  RandomStream random(5);
  Matrix pairs(3000, 4);
  pairs << gaussian_chain(3000, 2, 0.8, random), gaussian_chain(3000, 2, 0.8, random);
  DensityEstimationOptions options{
      .tree = Tree::parse("((x1,x3),(x2,x4))"), .degree = 4, .max_rank = 4};
  const DensityEstimation fixed = estimate_density(pairs, numbered_names(4), options);
  options.tree_moves = 10;
  const DensityEstimation moved = estimate_density(pairs, numbered_names(4), options);
  CHECK(fixed.density.tree().newick() == "((x1,x3),(x2,x4))");
  CHECK(moved.summary.validation_log_likelihood.value_or(0) >
        fixed.summary.validation_log_likelihood.value_or(0) + 0.1);
  CHECK(moved.density.function().max_rank() <= 4);
}

SLOW_TEST_CASE("given bases are used, and one seed gives one estimate at any thread count") {
  RandomStream random(6);
  const Matrix rows = gaussian_chain(1000, 3, 0.4, random);
  DensityEstimationOptions options{.degree = 3, .bases = {{"x2", hermite(3)}}};
  CHECK(estimate_density(rows, numbered_names(3), options).density.function().space().basis(1) ==
        hermite(3));
  options.method = DensityMethod::mixture;
  CHECK_REFUSES(estimate_density(rows, numbered_names(3), options), "the mixture method needs");

  options.bases.clear();
  const auto estimate = [&](int threads) {
    set_thread_count(threads);
    return estimate_density(rows, numbered_names(3), options).density;
  };
  const Density alone = estimate(1);
  CHECK(estimate(2).function()(rows) == alone.function()(rows));
  set_thread_count(0);
}

TEST_CASE("bad samples and options of a density are named, and a callback can cancel") {
  const Matrix rows = RandomStream(7).normal_matrix(40, 2);
  const Names names{"a", "b"};
  CHECK_REFUSES(estimate_density(Matrix(0, 2), names), "no samples");
  CHECK_REFUSES(estimate_density(rows, {"a"}), "2 columns");
  CHECK_REFUSES(estimate_density(rows, names, {.max_rank = 0}), "max_rank is 0");
  CHECK_REFUSES(estimate_density(rows, names, {.tree = Tree::parse("(a,c)")}), "the columns");
  CHECK_REFUSES(estimate_density(rows, names, {.domains = {{"c", {0, 1}}}}), "'c'");
  CHECK_REFUSES(estimate_density(rows, names, {.domains = {{"b", {0, 1}}}}), "outside its domain");
  CHECK_REFUSES(estimate_density(rows, names, {.bases = {{"a", legendre(2)}}}), "for 'a', where");
  const Names many = numbered_names(30);
  CHECK_REFUSES(
      estimate_density(RandomStream(7).normal_matrix(40, 30), many, {.tree = Tree::tucker(many)}),
      "too many bonds");
  CHECK_THROWS_AS(
      estimate_density(rows, names, {.progress = [](const Progress&) { return false; }}),
      Cancelled);
}
