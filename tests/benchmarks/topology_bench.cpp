// The paper's 2D problem with Q fitted on three trees: the policy's cost, the error of v and the
// network's size.

#include "treeten/hjb/check.hpp"
#include "treeten/hjb/solver.hpp"

#include "benchmarks/lattices.hpp"
#include "benchmarks/stopwatch.hpp"

using namespace treeten;

int main() try {
  const hjb::Problem problem = testing::square_problem(8);
  fmt::print("{:<12} {:>17} {:>10} {:>17} {:>11} {:>5} {:>8}\n", "tree", "policy cost", "predicted",
             "worst residual %", "parameters", "rank", "seconds");
  for (const char* tree : {"lattice:8x8", "binary", "train"}) {
    const testing::Stopwatch watch;
    const hjb::Solution solution =
        hjb::solve(problem, {.tree = tree, .value = hjb::ValueForm::minimum});
    const double seconds = watch.seconds();
    const hjb::Check check = hjb::check(solution);
    const TreeFunction& q = solution.stages().front().q();
    fmt::print("{:<12} {:7.4f} +- {:.4f} {:10.4f} {:17.2f} {:11} {:5} {:8.0f}\n", tree,
               check.costs.policy_cost.means[0], check.costs.policy_cost.errors[0],
               check.costs.predicted_values[0], 100 * check.bellman_residuals.maxCoeff(),
               q.parameter_count(), q.max_rank(), seconds);
  }
} catch (const Error& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
