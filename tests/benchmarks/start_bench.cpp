// The error of each start for the last step's Q, before and after ALS, against the exact Q of the
// paper's 1D problem with its well switched off.

#include "treeten/hjb/solver.hpp"

#include "../../plugins/hjb/src/boxes.hpp"
#include "../../plugins/hjb/src/quantile.hpp"
#include "../../plugins/hjb/src/solver/markov_operator.hpp"
#include "../../plugins/hjb/src/solver/q_tree.hpp"
#include "../../plugins/hjb/src/solver/stage_solver.hpp"
#include "support/riccati.hpp"

using namespace treeten;

int main() try {
  fmt::print("Median % error of Q at uniform states and actions, before and after 5 sweeps\n");
  fmt::print("{:>5} {:>15} {:>15} {:>8} {:>15} {:>8}\n", "sites", "Markov operator", "Markov start",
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
      // A whole solve would refuse a poor start as diverged.
      const hjb::SolverOptions options{.sweeps = sweeps, .start = start};
      const hjb::Stage stage = hjb::solve_stage(
          problem, options, hjb::choose_settings(problem, options), {.times = problem.times_of(0)});
      return error_of(stage.q()(hjb::side_by_side(x, a)));
    };

    const hjb::Integrator integrator(problem, 10);
    const hjb::MarkovOperator markov(integrator, 0, hjb::q_tree(problem, {}), 40000, random);
    const auto terminal = [&](const MatrixView& states) {
      return hjb::terminal_costs(problem, states);
    };
    fmt::print("{:5} {:15.2f} {:15.2f} {:8.2f} {:15.2f} {:8.2f}\n", sites,
               error_of(markov.backup_of(terminal)(hjb::side_by_side(x, a))),
               error_from(hjb::Start::markov, 0), error_from(hjb::Start::markov, 5),
               error_from(hjb::Start::sketch, 0), error_from(hjb::Start::sketch, 5));
  }
} catch (const Error& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
