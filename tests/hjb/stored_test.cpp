// The files in tests/fixtures were written by the release of their version, and must never be
// written anew.

#include "treeten/algebra.hpp"
#include "treeten/density.hpp"
#include "treeten/hjb/markov_operator.hpp"
#include "treeten/hjb/run_folder.hpp"
#include "treeten/network_file.hpp"
#include "treeten/support/files.hpp"
#include "treeten/table.hpp"

#include "support/refuses.hpp"
#include "support/scratch_folder.hpp"

using namespace treeten;

namespace {

const std::filesystem::path version_1 = TREETEN_FIXTURES "/version_1";
const std::filesystem::path version_2 = TREETEN_FIXTURES "/version_2";
const std::filesystem::path version_3 = TREETEN_FIXTURES "/version_3";

}  // namespace

TEST_CASE("model files of version 1 give the values that they gave then") {
  const std::filesystem::path table = version_1 / "model_values.csv";
  const TreeFunction f = load(version_1 / "function.npz");
  CHECK(
      f(read_columns(table, f.tree().names())).isApprox(read_columns(table, {"function"}), 1e-10));
  const Density density = load_density(version_1 / "density.npz");
  CHECK(density(read_columns(table, density.tree().names()))
            .isApprox(read_columns(table, {"density"}), 1e-10));
}

TEST_CASE("a run folder of version 1 gives the answers that it gave then, and can be resumed") {
  const std::filesystem::path table = version_1 / "run_values.csv";
  const hjb::Solution solution = hjb::load_run(version_1 / "run").solution;
  const Matrix states = read_columns(table, solution.problem().model->states());
  const hjb::Decision decision = solution.decide(0, states);
  CHECK(decision.values.isApprox(read_columns(table, {"value"}), 1e-9));
  CHECK(decision.actions.isApprox(read_columns(table, solution.problem().model->actions()), 1e-6));

  const testing::ScratchFolder folder;
  std::filesystem::copy(version_1 / "run", folder / "run");
  std::filesystem::remove(folder / "run/step_0.json");
  const hjb::ProblemFile file = hjb::read_problem_file(folder / "run/problem.toml");
  CHECK(hjb::solve_into(folder / "run", file, hjb::ExistingRun::resume)
            .solution.value(0, states)
            .isApprox(decision.values, 0.05));
}

TEST_CASE("run folders of versions 2 and 3 give the answers that they gave then") {
  for (const std::filesystem::path& run :
       {version_2 / "table", version_2 / "ridges", version_2 / "states", version_2 / "forever",
        version_3 / "table", version_3 / "paths", version_3 / "states", version_3 / "charts",
        version_3 / "splines", version_3 / "gain", version_3 / "soft"}) {
    CAPTURE(run);
    const std::filesystem::path table = run.string() + "_values.csv";
    const hjb::Solution solution = hjb::load_run(run).solution;
    const hjb::Decision decision =
        solution.decide(0, read_columns(table, solution.problem().model->states()));
    CHECK(decision.values.isApprox(read_columns(table, {"value"}), 1e-5));
    CHECK(
        decision.actions.isApprox(read_columns(table, solution.problem().model->actions()), 1e-2));
  }
}

TEST_CASE("a run opens on a machine that is too small to solve it") {
  const testing::ScratchFolder folder;
  std::filesystem::copy(version_2 / "ridges", folder / "run");
  std::string text = read_file(folder / "run/problem.toml");
  text.replace(text.find("passes"), std::string::npos, "samples = 1000000000\n");
  const hjb::ProblemFile file = hjb::read_problem_file(folder.write("run/problem.toml", text));
  CHECK_REFUSES(hjb::solve(file.problem, file.options), "GiB");
  const Matrix x = Matrix::Zero(1, 2);
  CHECK(hjb::load_run(folder / "run").solution.value(0, x) ==
        hjb::load_run(version_2 / "ridges").solution.value(0, x));
}

TEST_CASE("model files of version 2 hold a network, an operator and labels") {
  CHECK(std::abs(load_network(version_2 / "network.npz").at({1, 0, 2}) - Complex(0, 42)) < 1e-12);
  const ComplexMatrix h = load_operator(version_2 / "operator.npz").dense();
  CHECK(std::abs(h(0, 0) - 3.0) + std::abs(h(4, 0) - Complex(0, 2)) < 1e-12);
  const TreeFunction crop = load(version_2 / "labels.npz");
  CHECK(crop.space().basis(0).labels() == Names{"clay", "sand"});
  CHECK(crop(Eigen::RowVector2d(1, 0.5))[0] == doctest::Approx(1.5));
}

TEST_CASE("a model file of version 3 holds the distribution of a fit's data") {
  const TreeFunction f = load(version_3 / "observed.npz");
  CHECK(f(Eigen::RowVector2d(1, 2))[0] == doctest::Approx(5));
  CHECK(mean(f) == doctest::Approx(3.40302988));
}

TEST_CASE("a Markov operator of version 1 gives the mean of its linear system") {
  const hjb::MarkovOperator markov = hjb::load_markov_operator(version_2 / "markov.json");
  const auto place = [](const Matrix& x) -> Vector { return x.col(0); };
  CHECK(markov.expectation(place, Matrix::Ones(1, 1), Matrix::Zero(1, 1))[0] ==
        doctest::Approx(std::exp(-0.5)).epsilon(1e-3));
}
