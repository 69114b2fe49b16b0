// How soon ALS reaches a validation error with matrix-free local solves, against dense normal
// equations: 64 variables on a binary tree, 20,000 samples, degree 6, rank 8.

#include <cmath>

#include "treeten/threads.hpp"

#include "benchmarks/field.hpp"
#include "benchmarks/stopwatch.hpp"

using namespace treeten;

int main() {
  constexpr double goal = 0.01;
  RandomStream random;
  const Samples training = testing::field_samples(64, 20000, random);
  const Samples validation = testing::field_samples(64, 2000, random);
  const TreeFunction start = testing::neutral_start(Tree::binary(numbered_names(64)), 8);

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
