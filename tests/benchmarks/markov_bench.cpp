// The last step's Q through the Markov operator, against the exact Q of the paper's 1D problem with
// its well switched off. The step's running cost comes from Riccati's solution.

#include "treeten/hjb/markov_operator.hpp"

#include "../../plugins/hjb/src/common/boxes.hpp"
#include "../../plugins/hjb/src/common/statistics.hpp"
#include "support/riccati.hpp"

using namespace treeten;

int main() try {
  fmt::print("% error of Q at uniform states and actions: median (largest)\n");
  fmt::print("{:>5} {:>18} {:>18}\n", "sites", "expectation", "apply");
  for (const Index sites : {4, 8, 64}) {
    const hjb::Problem problem = testing::paper_problem(sites, 0, 1);
    RandomStream random;
    const Matrix x = random.uniform_matrix(2000, sites, -2, 2);
    const Matrix a = random.uniform_matrix(2000, 1, -1, 1);
    hjb::Semilinear chain = testing::linear_chain(sites);
    const Vector exact = testing::Riccati(chain, problem).q(0, x, a);
    chain.qf.setZero();
    const Vector running = testing::Riccati(chain, problem).q(0, x, a);
    const auto error_of = [&](const Vector& expected) {
      const Vector errors = 100 * ((running + expected).array() / exact.array() - 1).abs();
      return fmt::format("{:.2g} ({:.2g})", hjb::quantile(errors, 0.5), errors.maxCoeff());
    };

    const BlackBox terminal = [](const Matrix& states) -> Vector {
      return states.cwiseAbs2().rowwise().mean();
    };
    const TreeFunction v =
        interpolate({problem.model->tree(), legendre(2, {-2, 2})}, terminal).function;
    const hjb::MarkovOperator markov(problem);
    fmt::print("{:5} {:>18} {:>18}\n", sites, error_of(markov.expectation(terminal, x, a)),
               error_of(markov.apply(v).function(hjb::side_by_side(x, a))));
  }
} catch (const Error& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
