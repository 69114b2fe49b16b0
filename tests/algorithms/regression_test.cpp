#include "treeten/regression.hpp"

#include <cmath>

#include "treeten/algebra.hpp"
#include "treeten/detail/linalg.hpp"
#include "treeten/threads.hpp"

#include "support/random_function.hpp"
#include "support/refuses.hpp"
#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::testing;

namespace {

/// The mixed Sobolev norm's matrix on all coefficients, from the closed form for Legendre
/// polynomials: the mean of P'(m) P'(n) is min(m, n) (min(m, n) + 1) / 2 where m + n is even.
Matrix dense_sobolev_matrix(const FunctionSpace& space) {
  Matrix whole = Matrix::Ones(1, 1);
  for (const Basis& basis : space.bases()) {
    const Index size = basis.size();
    Matrix wider(whole.rows() * size, whole.rows() * size);
    for (Index i = 0; i < wider.rows(); ++i) {
      for (Index j = 0; j < wider.cols(); ++j) {
        const Index m = i % size;
        const Index n = j % size;
        const Index slopes = (m + n) % 2 == 0 ? std::min(m, n) * (std::min(m, n) + 1) / 2 : 0;
        wider(i, j) =
            whole(i / size, j / size) *
            ((m == n ? 1 : 0) + std::sqrt((2 * m + 1) * (2 * n + 1)) * static_cast<double>(slopes));
      }
    }
    whole = wider;
  }
  return whole;
}

Samples chain_samples(Index variables, Index count, double noise, RandomStream& random) {
  const Matrix x = random.uniform_matrix(count, variables, -1, 1);
  const Vector links =
      x.leftCols(variables - 1).cwiseProduct(x.rightCols(variables - 1)).rowwise().sum();
  return {x, x.rowwise().squaredNorm() + links + noise * random.normal_matrix(count, 1), {}};
}

/// The product over the variables of 1 + slope * (the normalised Legendre polynomial of degree 1).
TreeFunction product_function(const Vector& slopes) {
  const FunctionSpace space(Tree::train(numbered_names(slopes.size())), legendre(1));
  std::vector<Array> cores = TreeFunction::constant(space, 1).cores();
  for (Index i = 0; i < slopes.size(); ++i) cores[i].entries()[1] = slopes[i];
  return {space, cores};
}

Samples product_samples(Index variables, Index count, double slope, RandomStream& random) {
  const Matrix x = random.uniform_matrix(count, variables, -1, 1);
  return {x, (1 + slope * std::sqrt(3) * x.array()).rowwise().prod(), {}};
}

}  // namespace

SLOW_TEST_CASE("at full rank, both local solvers reach the dense weighted Sobolev regression") {
  RandomStream random(1);
  for (int trial = 0; trial < 25; ++trial) {
    const FunctionSpace space = random_space(random);
    const Samples samples{random_points(space, 300, random), random.normal_matrix(300, 1),
                          random.uniform_matrix(300, 1, 0, 2)};
    const double penalty = 0.01;
    const Matrix features = dense_features(space, samples.points);
    const Matrix weighted =
        features.transpose() * (samples.weights / samples.weights.sum()).asDiagonal();
    const Vector exact = detail::solve_semidefinite(
        weighted * features + penalty * dense_sobolev_matrix(space), weighted * samples.values);
    for (const LocalSolver solver : {LocalSolver::direct, LocalSolver::iterative}) {
      const Regression fit = refine(TreeFunction::random(space, 100, random), samples, {},
                                    {.adapt_ranks = false,
                                     .max_sweeps = 60,
                                     .patience = 0,
                                     .norm = PenaltyNorm::sobolev,
                                     .penalty = penalty,
                                     .local_solver = solver});
      CHECK(relative_distance(fit.function.coefficients().entries(), exact) < 1e-5);
    }
  }
}

TEST_CASE("a low-rank function on a random tree is recovered from scratch") {
  RandomStream random(2);
  for (int trial = 0; trial < 25; ++trial) {
    const FunctionSpace space = random_space(random);
    const auto exact = TreeFunction::random(space, 4, random);
    const Matrix points = random_points(space, 2000, random);
    const auto [found, summary] = regress(space, points, exact(points), {.tolerance = 1e-10});
    CHECK(summary.reason == StopReason::tolerance_met);
    CHECK(norm(found - exact) < 1e-8 * norm(exact));
  }
}

SLOW_TEST_CASE("noise is not fitted: validation stops the sweeps and the ranks stay small") {
  RandomStream random(3);
  const FunctionSpace space(Tree::binary(numbered_names(12)), legendre(5));
  const auto [found, summary] = regress(space, chain_samples(12, 6000, 0.1, random));
  CHECK(summary.reason == StopReason::stalled);
  const Samples unseen = chain_samples(12, 2000, 0, random);
  CHECK((found(unseen.points) - unseen.values).norm() / std::sqrt(2000) < 0.06);
  CHECK(found.max_rank() <= 8);
}

TEST_CASE("a sweep's message updates grow linearly with the nodes") {
  RandomStream random(4);
  for (const char* shape : {"binary", "train"}) {
    for (const Index variables : {8, 64, 256}) {
      const FunctionSpace space(Tree::from_shape(shape, numbered_names(variables)), legendre(2));
      const Regression fit =
          regress(space, chain_samples(variables, 64, 0, random),
                  {.max_rank = 2, .adapt_ranks = false, .max_sweeps = 3, .patience = 0});
      // One pass to begin with, then each arc once per sweep, and once more if it was freed.
      CHECK(fit.summary.message_updates <= (1 + 3 * 3) * space.tree().graph().edge_count());
      CHECK(fit.summary.message_updates >= 3 * space.tree().graph().edge_count());
    }
  }
}

TEST_CASE("constant and all-zero targets give the constant at any rank") {
  RandomStream random(5);
  const FunctionSpace space(Tree::binary(numbered_names(5)), legendre(3));
  const Matrix points = random_points(space, 200, random);
  for (const double constant : {0.0, -7.5}) {
    for (const bool adapt : {false, true}) {
      const Regression fit = regress(space, points, Vector::Constant(200, constant),
                                     {.max_rank = 4, .adapt_ranks = adapt});
      CHECK((fit.function(random_points(space, 50, random)).array() - constant).abs().maxCoeff() <
            1e-9);
    }
  }
}

TEST_CASE("both local solvers refine a product of many factors, whose penalty norm is huge") {
  RandomStream random(1);
  const Samples samples = product_samples(300, 2000, 0.1, random);
  const TreeFunction start = product_function(random.uniform_matrix(300, 1, 0.095, 0.105));
  const auto fit_by = [&](LocalSolver solver) {
    return refine(start, samples, {},
                  {.max_rank = 1, .max_sweeps = 4, .penalty = 0, .local_solver = solver})
        .summary;
  };
  const RegressionSummary direct = fit_by(LocalSolver::direct);
  CHECK(direct.validation_error < direct.start_error / 2);
  CHECK(fit_by(LocalSolver::iterative).validation_error / direct.validation_error ==
        doctest::Approx(1).epsilon(0.01));
}

SLOW_TEST_CASE("a core of 50 x 50 x 50 is solved without its matrix") {
  RandomStream random(6);
  const FunctionSpace space(Tree::parse("x1+x2+x3"), legendre(49));
  const Samples samples = chain_samples(3, 600, 0, random);
  CHECK(regress(space, samples, {.max_sweeps = 4}).summary.validation_error < 0.01);
  CHECK_REFUSES(regress(space, samples, {.local_solver = LocalSolver::direct}), "125000 entries");
}

TEST_CASE("one seed gives one fit, at any thread count") {
  RandomStream random(7);
  const FunctionSpace space(Tree::binary(numbered_names(6)), legendre(3));
  const Samples samples = chain_samples(6, 1500, 0.05, random);
  const auto fit_with = [&](int threads) {
    set_thread_count(threads);
    return regress(space, samples, {.max_sweeps = 4}).function(samples.points);
  };
  CHECK(fit_with(1) == fit_with(3));
  set_thread_count(0);
}

TEST_CASE("bad samples and options are named, and a callback can cancel") {
  RandomStream random(8);
  const FunctionSpace space(Tree::binary(numbered_names(3)), legendre(2));
  Samples samples = chain_samples(3, 50, 0, random);
  CHECK_REFUSES(regress(space, samples, {.max_rank = 0}), "max_rank is 0");
  CHECK_THROWS_AS(regress(space, samples, {.progress = [](const Progress&) { return false; }}),
                  Cancelled);
  samples.points(4, 1) = NAN;
  CHECK_REFUSES(regress(space, samples), "row 5 of the samples has nan for 'x2'");
}
