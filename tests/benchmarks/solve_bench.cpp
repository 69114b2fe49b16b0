// The paper's 2D problem with the default local solver and with dense normal equations, and the
// cost of asking its policy for one action.

#include "treeten/threads.hpp"

#include "benchmarks/lattices.hpp"
#include "benchmarks/timed_solve.hpp"

using namespace treeten;

namespace {

void time_queries(const hjb::Solution& solution) {
  constexpr Index rows = 20000;
  const Matrix states = RandomStream().uniform_matrix(rows, 64, -2, 2);
  const double batched = testing::best_seconds(10, [&] { solution.action(0, states); }) / rows;
  std::vector<Matrix> singles;
  for (Index row = 0; row < 1000; ++row) singles.emplace_back(states.row(row));
  const double single = testing::best_seconds(10,
                                              [&] {
                                                for (const Matrix& state : singles)
                                                  solution.action(0, state);
                                              }) /
                        static_cast<double>(singles.size());
  fmt::print("one query {:.1f} us; a row of a batch on {} threads {:.2f} us; ratio {:.1f}\n\n",
             1e6 * single, thread_count(), 1e6 * batched, single / batched);
}

}  // namespace

int main() try {
  const hjb::Problem problem = testing::square_problem(8);
  const auto [solution, seconds] = testing::timed_solve("default", problem);
  time_queries(solution);
  std::fflush(stdout);
  const double dense =
      testing::timed_solve("dense normal equations", problem, {.local_solver = LocalSolver::direct})
          .second;
  fmt::print("ratio {:.1f}\n", dense / seconds);
} catch (const Error& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
