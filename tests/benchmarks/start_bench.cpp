// The error of each start for the last step's Q, before and after ALS, against the exact Q of the
// paper's 1D problem with its well switched off.

#include "treeten/hjb/solver.hpp"

#include "../../plugins/hjb/src/common/boxes.hpp"
#include "../../plugins/hjb/src/common/statistics.hpp"
#include "../../plugins/hjb/src/iteration/q_method/q_tree.hpp"
#include "../../plugins/hjb/src/iteration/q_method/transition_sketch.hpp"
#include "support/riccati.hpp"

using namespace treeten;

int main() try {
  fmt::print("Median % error of Q at uniform states and actions, before and after 5 sweeps\n");
  fmt::print("{:>5} {:>15} {:>15} {:>8} {:>15} {:>8}\n", "sites", "joint sketch", "Markov start",
             "after", "sketch start", "after");
  for (const Index sites : {4, 8, 64}) {
    const hjb::Problem problem = testing::paper_problem(sites, 0, 1);
    RandomStream random;
    const Matrix x = random.uniform_matrix(2000, sites, -2, 2);
    const Matrix a = random.uniform_matrix(2000, 1, -1, 1);
    const Vector exact = testing::Riccati(testing::linear_chain(sites), problem).q(0, x, a);
    const auto error_of = [&](const Vector& found) {
      return 100 * hjb::quantile((found.array() / exact.array() - 1).abs(), 0.5);
    };
    const auto error_from = [&](hjb::Start start, Index sweeps) {
      return error_of(hjb::solve(problem, {.sweeps = sweeps, .start = start}).q(0, x, a));
    };

    const auto shared = std::make_shared<const hjb::Problem>(problem);
    const hjb::TransitionSketch markov({shared, problem.times_of(0), {5, 5}},
                                       hjb::q_tree(problem, {}), 40000, random);
    fmt::print("{:5} {:15.2f} {:15.2f} {:8.2f} {:15.2f} {:8.2f}\n", sites,
               error_of(markov.backup_of(*hjb::terminal_value(shared))(hjb::side_by_side(x, a))),
               error_from(hjb::Start::markov, 0), error_from(hjb::Start::markov, 5),
               error_from(hjb::Start::sketch, 0), error_from(hjb::Start::sketch, 5));
  }
} catch (const Error& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
