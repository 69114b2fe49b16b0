#include <cmath>

#include <doctest/doctest.h>

#include "treeten/hjb/ginzburg_landau.hpp"
#include "treeten/hjb/models.hpp"
#include "treeten/hjb/run_folder.hpp"
#include "treeten/support/linalg.hpp"

#include "../../plugins/hjb/src/policy/labels.hpp"
#include "../../plugins/hjb/src/policy/stage.hpp"
#include "../../plugins/hjb/src/value/quadratic_fit.hpp"
#include "support/refuses.hpp"
#include "support/scratch_folder.hpp"
#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::hjb;

namespace {

/// Diffusion along a random tree with a few more links, at rates that span decades. Its mean grows.
Matrix random_diffusion(Index size, RandomStream& random) {
  Matrix drift = 3 * Matrix::Identity(size, size);
  for (Index link = 1; link < size + 10; ++link) {
    const Index from = link < size ? link : 1 + random.below(size - 1);
    const Vector gap = Vector::Unit(size, from) - Vector::Unit(size, random.below(from));
    drift -= std::pow(1e5, random.uniform()) * gap * gap.transpose();
  }
  return drift;
}

Problem linear_problem(const Matrix& drift, const Matrix& terminal) {
  const Index size = drift.rows();
  const Semilinear model{drift, Matrix::Ones(size, 1), 0 * drift, Matrix::Ones(1, 1), terminal};
  return {make_model(model), 0.2, 1, 2, {{-1, 1}}, {{-1, 1}}};
}

Matrix low_rank(Index size, Index rank, RandomStream& random) {
  const Matrix factors = random.normal_matrix(size, rank);
  return factors * factors.transpose() / static_cast<double>(size);
}

}  // namespace

TEST_CASE("a sparse stiff drift moves paths by its exponential, with the exact covariance") {
  RandomStream random(1);
  constexpr Index size = 101;
  const Matrix drift = random_diffusion(size, random);
  const Task task(linear_problem(drift, 0 * drift), {});
  REQUIRE(task.stiff);
  REQUIRE(std::holds_alternative<Resolvents>(task.stiff->form));
  const Integrator integrator(task.problem, {0, 0.2}, {16, 1, task.stiff});
  const auto [modes, rates] = spectrum(drift);
  const Eigen::ArrayXd growth = (0.2 * rates).array().exp();

  const Matrix x = random.normal_matrix(23, size);
  CHECK(integrator.advance(x, Matrix::Zero(23, 1), x.leftCols(0))
            .states.isApprox(x * modes * growth.matrix().asDiagonal() * modes.transpose(), 2e-3));

  const Index draws = integrator.draws();
  const Matrix responses = integrator
                               .advance(Matrix::Zero(draws, size), Matrix::Zero(draws, 1),
                                        Matrix::Identity(draws, draws))
                               .states;
  const Eigen::ArrayXd variances = (responses * modes).colwise().squaredNorm();
  CHECK((variances * 2 * rates.array() / (growth.square() - 1) - 1).abs().maxCoeff() < 0.03);
}

TEST_CASE("with many Brownian motions, labels know the error that they share") {
  RandomStream random(2);
  constexpr Index size = 320;
  const Matrix terminal = low_rank(size, 20, random);
  const Task task(linear_problem(0 * terminal, terminal), {});
  const Matrix x = Matrix::Zero(32, size);
  const Matrix a = Matrix::Zero(32, 1);
  const Labeller labeller(task.backup({0, 0.2}, {}, terminal_value(task.problem)), x, a,
                          Vector::Ones(32), 1, {1, 1}, random);
  const double exact = 0.2 * terminal.trace();
  CHECK(labeller.shared_error() < 0.03 * exact);
  CHECK(std::abs(labeller(x, a, random.fork(1)).mean() - exact) < 4 * labeller.shared_error());
}

TEST_CASE("a band with one far link and a low rank keeps few tiles, whatever the units") {
  RandomStream random(3);
  constexpr Index size = 600;
  Matrix band = Matrix::Zero(size, size);
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < size; ++j) {
      const Index around_ring = std::min(std::abs(i - j), size - std::abs(i - j));
      band(i, j) = around_ring < 20 ? std::cos(static_cast<double>(i * j)) : 0;
    }
  }
  const Vector scales = random.uniform_matrix(size, 1, -5, 5).array().exp();
  const auto units = scales.cwiseInverse().eval();
  const Matrix exact =
      units.asDiagonal() * (band + 30 * low_rank(size, 3, random)) * units.asDiagonal();
  const Matrix z = random.normal_matrix(9, size) * scales.asDiagonal();
  const Vector forms = (z * exact).cwiseProduct(z).rowwise().sum();
  CHECK(Hessian(exact).forms(z).isApprox(forms));
  CHECK(Hessian(exact).times(z).isApprox(z * exact));

  const Hessian few = compressed(Hessian(exact), scales, [&](const Hessian& each) {
    return (each.times(z) * scales.asDiagonal()).isApprox(z * exact * scales.asDiagonal(), 0.01);
  });
  CHECK(few.tiles().size() <= 30);
  CHECK(few.times(z).isApprox(z * few.whole()));
  CHECK(few.forms(z).isApprox(forms, 0.02));
  const auto never = [](const Hessian&) { return false; };
  CHECK(compressed(Hessian(exact), scales, never).whole().isApprox(exact));
}

TEST_CASE("a ridge in the gradients spoils a fitted Hessian only along the ridge") {
  RandomStream random(4);
  constexpr Index size = 40;
  const Matrix exact = low_rank(size, size, random);
  const Vector ridge = random.normal_matrix(size, 1).normalized();
  const Matrix x = random.normal_matrix(3 * size, size);
  const Matrix gradients = x * exact + (3 * x * ridge).array().sin().matrix() * ridge.transpose();
  const Matrix miss = GradientFit(Shards::lone(x), Vector::Ones(x.rows()))
                          .quadratic(Shards::lone(gradients))
                          .hessian.whole() -
                      exact;
  CHECK((miss - ridge.dot(miss * ridge) * ridge * ridge.transpose()).norm() < 1e-8);
}

SLOW_TEST_CASE("a run with a tiled Hessian opens with the same values") {
  const testing::ScratchFolder folder;
  const ProblemFile file = read_problem_file(folder.write("chain.toml", R"([problem]
model = "ginzburg-landau"
horizon = 0.2
steps = 2
beta = 1
state_box = [-2, 2]
action_box = [-1, 1]
lattice = [410]
lambda = 0.2
mu = 1
gain = 20
actuated = [0.25, 0.6]
[solver]
passes = 1
)"));
  const Solution solved = solve_into(folder / "run", file, ExistingRun::refuse).solution;
  CHECK(file_size(folder / "run/hessian_1.npy") < sizeof(double) * 410 * 410 / 2);
  const Matrix x = RandomStream(5).uniform_matrix(8, 410, -2, 2);
  CHECK(load_run(folder / "run").solution.value(0, x) == solved.value(0, x));
}

TEST_CASE("the memory of one pass is judged by the samples that so many states need") {
  const Problem field{
      make_model(GinzburgLandau{.lattice = {Problem::max_states}}), 1, 1, 1, {{-1, 1}}, {{-1, 1}}};
  CHECK_REFUSES(solve(validated(field), {.passes = 1}), "65536 samples");
}
