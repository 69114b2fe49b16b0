// The paper's 2D problem by default and with Q fitted as one network, and the cost of asking each
// policy for one action.

#include "treeten/threads.hpp"

#include "benchmarks/lattices.hpp"
#include "benchmarks/timed_solve.hpp"

using namespace treeten;

namespace {

void time_queries(const hjb::Solution& solution) {
  constexpr Index rows = 4000;
  const Matrix states = RandomStream().uniform_matrix(rows, 64, -2, 2);
  const double batched = testing::best_seconds(3, [&] { solution.action(0, states); }) / rows;
  std::vector<Matrix> singles;
  for (Index row = 0; row < 1000; ++row) singles.emplace_back(states.row(row));
  const double single = testing::best_seconds(3,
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
  time_queries(testing::timed_solve("default", problem).first);
  time_queries(
      testing::timed_solve("Q as one network", problem, {.value = hjb::ValueForm::minimum}).first);
} catch (const Error& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
