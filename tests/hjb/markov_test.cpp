#include <cmath>

#include "treeten/hjb/markov_operator.hpp"

#include "support/refuses.hpp"
#include "support/riccati.hpp"
#include "support/scratch_folder.hpp"
#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::hjb;
using namespace treeten::testing;

namespace {

/// A random linear system with two Brownian motions. The next state is normal, and its moments
/// come from Euler's method with very many steps.
struct LinearStep {
  explicit LinearStep(Index size) : random(size) {
    const Matrix a = random.normal_matrix(size, size) / std::sqrt(size);
    const Matrix b = random.normal_matrix(size, 1);
    const Matrix noise = 0.5 * random.normal_matrix(size, 2);
    Additions additions;
    for (const auto& row : noise.rowwise())
      additions.noise.push_back({fmt::format("{}", row[0]), fmt::format("{}", row[1])});
    problem = {make_model(make_model(Semilinear{a, b, a, Matrix::Ones(1, 1)}), additions),
               0.6,
               2,
               1,
               {{-1, 1}},
               {{-1, 1}}};
    constexpr int steps = 20000;
    const double h = problem.step_length() / steps;
    flow = Matrix::Identity(size, size + 1);
    covariance = Matrix::Zero(size, size);
    for (int i = 0; i < steps; ++i) {
      flow += h * a * flow;
      flow.rightCols(1) += h * b;
      covariance += h * (a * covariance + covariance * a.transpose() + noise * noise.transpose());
    }
  }

  RandomStream random;
  Problem problem;
  /// It maps the states and the action to the mean.
  Matrix flow;
  Matrix covariance;
};

Vector first_times_last(const Matrix& x) {
  return x.col(0).cwiseProduct(x.rightCols<1>()) + x.col(1);
}

Vector exact_mean(const LinearStep& step, const Matrix& points) {
  return first_times_last(points * step.flow.transpose()).array() +
         step.covariance(0, step.covariance.cols() - 1);
}

}  // namespace

SLOW_TEST_CASE("the Markov operator gives the exact moments of random linear systems") {
  for (const Index size : {2, 3, 7}) {
    LinearStep step(size);
    const MarkovOperator markov(step.problem, 1);
    const Matrix points = step.random.uniform_matrix(30, size + 1, -1, 1);
    CHECK(markov.expectation(first_times_last, points.leftCols(size), points.rightCols(1))
              .isApprox(exact_mean(step, points), 1e-3));
    if (size != 3) continue;
    const TreeFunction f =
        interpolate({Tree::train(numbered_names(size)), legendre(2)}, first_times_last).function;
    const Regression applied = markov.apply(f);
    CHECK(applied.function(points).isApprox(exact_mean(step, points), 0.005));
    CHECK(applied.summary.validation_error < 0.01);
  }
}

SLOW_TEST_CASE("a density that is pushed forwards has the exact mean and covariance") {
  const LinearStep step(2);
  const Density uniform(TreeFunction::constant({Tree::train(numbered_names(2)), legendre(0)}, 1));
  const PushedDensity pushed =
      MarkovOperator(step.problem)
          .push(
              uniform, [](const Matrix& x) { return Matrix::Ones(x.rows(), 1); }, 30000);
  CHECK(pushed.survival == 1);
  const Matrix draws = pushed.estimate.density.sample(100000).points;
  const Matrix centred = draws.rowwise() - draws.colwise().mean();
  const Matrix moved = step.flow.leftCols(2);
  CHECK((draws.colwise().mean().transpose() - step.flow.col(2)).norm() < 0.02);
  CHECK((centred.transpose() * centred / 100000)
            .isApprox(step.covariance + moved * moved.transpose() / 3, 0.04));
}

TEST_CASE("a saved operator gives the same numbers, and counts ended paths as zero") {
  const ScratchFolder folder;
  const ProblemFile file = read_problem_file(folder.write("problem.toml", R"([problem]
model = "expressions"
horizon = inf
step = 0.25
beta = 2
states = ["x"]
actions = ["u"]
drift = ["u"]
running_cost = 1
stop = "x - 1"
state_box = [-1, 1]
)"));
  const MarkovOperator markov(file);
  const auto survival = [](const MarkovOperator& each) {
    return each.expectation([](const Matrix& x) { return Vector::Ones(x.rows()); },
                            Matrix::Constant(1, 1, 0.5), Matrix::Zero(1, 1))[0];
  };
  CHECK(survival(markov) == doctest::Approx(std::erf(std::sqrt(0.5))).epsilon(0.005));
  save(markov, folder / "step.json");
  CHECK(survival(load_markov_operator(folder / "step.json")) == survival(markov));
  CHECK_REFUSES(load_markov_operator(folder / "problem.toml"), "is damaged");
  CHECK_REFUSES(save(MarkovOperator(file.problem), folder / "other.json"), "problem file");
  CHECK_REFUSES(MarkovOperator(file, 1), "step is 1");
}
