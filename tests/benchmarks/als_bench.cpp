// How soon ALS reaches a validation error with matrix-free local solves, against dense normal
// equations: 64 variables on a binary tree, 20,000 samples, degree 6, rank 8.

#include <cmath>

#include "treeten/regression.hpp"
#include "treeten/threads.hpp"

#include "benchmarks/stopwatch.hpp"

using namespace treeten;

namespace {

constexpr Index variables = 64;

/// Wells on the sites, links between neighbours and a collective term, as in a lattice's value
/// function.
Samples field_samples(Index count, RandomStream& random) {
  const Matrix x = random.uniform_matrix(count, variables, -1, 1);
  const Vector wells = (x.array().square() - 0.5).square().rowwise().mean();
  const Vector links =
      (x.leftCols(variables - 1) - x.rightCols(variables - 1)).array().square().rowwise().mean();
  const Vector collective = 4 * x.rowwise().mean().array().square();
  return {x, wells + links + collective + 1e-3 * random.normal_matrix(count, 1), {}};
}

}  // namespace

int main() {
  constexpr double goal = 0.01;
  RandomStream random;
  const FunctionSpace space(Tree::binary(numbered_names(variables)), legendre(6));
  const Samples training = field_samples(20000, random);
  const Samples validation = field_samples(2000, random);
  const TreeFunction start =
      regress(space, training, {.max_rank = 8, .adapt_ranks = false, .max_sweeps = 0}).function;

  fmt::print("ALS to a validation error of {}, {} threads\n", goal, thread_count());
  const auto seconds_with = [&](LocalSolver solver, std::string_view name) {
    const testing::Stopwatch watch;
    const RegressionSummary summary = refine(start, training, validation,
                                             {.max_rank = 8,
                                              .adapt_ranks = false,
                                              .max_sweeps = 40,
                                              .tolerance = goal,
                                              .local_solver = solver})
                                          .summary;
    fmt::print("  {:<24}{:7.2f} s   {}\n", name, watch.seconds(), summary);
    return summary.reason == StopReason::tolerance_met ? watch.seconds() : NAN;
  };
  const double matrix_free = seconds_with(LocalSolver::automatic, "matrix-free (default)");
  const double dense = seconds_with(LocalSolver::direct, "dense normal equations");
  fmt::print("  ratio {:.1f}\n", dense / matrix_free);
  return std::isnan(dense / matrix_free) ? 1 : 0;
}
