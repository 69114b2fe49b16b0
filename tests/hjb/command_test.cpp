#include "support/command.hpp"

#include <csignal>

#include <doctest/doctest.h>
#include <sys/resource.h>

#include "treeten/hjb/run_folder.hpp"
#include "treeten/model_file.hpp"

#include "support/scratch_folder.hpp"
#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::testing;
namespace fs = std::filesystem;

namespace {

constexpr std::string_view small_problem = R"([problem]
model = "linear-quadratic"
horizon = 0.9
steps = 3
beta = 4
state_box = [-1, 1]
action_box = [[-3, 3]]
A = "a.csv"
B = [[0], [1]]
Q = [[1, 0], [0, 1]]
R = [[0.5]]
Qf = [[1, 0], [0, 1]]
[solver]
samples = 2e3
tree = "tree.nwk"
)";

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  REQUIRE(text.find(from) != std::string::npos);
  return text.replace(text.find(from), from.size(), to);
}

struct Workspace {
  Workspace() {
    folder.write("a.csv", "0,1\n-1,-0.1\n");
    folder.write("tree.nwk", "(x1,x2);\n");
  }

  CommandResult solve(const std::vector<std::string>& more = {}) const {
    std::vector<std::string> arguments{"hjb", "solve", problem, "-o", run};
    arguments.insert(arguments.end(), more.begin(), more.end());
    return run_treeten(arguments);
  }

  CommandResult solve_with(const std::string& from, const std::string& to,
                           const std::vector<std::string>& more = {}) const {
    folder.write("problem.toml", replaced(std::string(small_problem), from, to));
    return solve(more);
  }

  CommandResult eval(const std::string& time, const std::vector<std::string>& more = {}) const {
    std::vector<std::string> arguments{"hjb", "eval", run, "--time", time, "--states", states};
    arguments.insert(arguments.end(), more.begin(), more.end());
    return run_treeten(arguments);
  }

  ScratchFolder folder;
  fs::path problem = folder.write("problem.toml", small_problem);
  fs::path states = folder.write("states.csv", "x2,x1\n0.5,0\n-0.2,1\n");
  fs::path run = folder / "run";
};

}  // namespace

TEST_CASE("a run answers after it is moved and the problem's files are gone") {
  Workspace work;
  const CommandResult solved = work.solve();
  CHECK(solved.exit_code == 0);
  CHECK(solved.out.find("cost with no control") != std::string::npos);
  for (const char* name : {"a.csv", "tree.nwk", "problem.toml"}) fs::remove(work.folder / name);
  fs::rename(work.run, work.folder / "moved");
  work.run = work.folder / "moved";

  const Table best = work.eval("0.3", {"--gradient"}).table();
  CHECK(best.columns == Names{"value", "a1", "dvalue/dx1", "dvalue/dx2"});
  CHECK(work.eval("0.30000000000000004").table().values == best.values.leftCols(2));
  CHECK(work.eval("0.45").table().values.col(1) == best.values.col(1));
  CHECK(work.eval("0.45", {"--solve"})
            .table()
            .values.col(0)
            .isApprox(work.eval("0.45").table().values.col(0), 0.05));
  CHECK(work.eval("0.9").table().values(1, 0) == doctest::Approx(1.04));
  const fs::path actions = work.folder.write(
      "actions.csv", fmt::format("{}\n{}\n", best.values(0, 1), best.values(1, 1)));
  CHECK(work.eval("0.3", {"--actions", actions}).table().values.isApprox(best.values.col(0)));

  const auto simulated =
      run_treeten({"hjb", "simulate", work.run, "--states", work.states, "--paths", "2000"});
  const Matrix columns = detail::parse_columns(
      simulated.out, "the output",
      {"policy_cost", "standard_error", "predicted_value", "no_control_cost"});
  CHECK(std::abs(columns(1, 0) - columns(1, 2)) < 4 * columns(1, 1));
  CHECK(columns(1, 0) < columns(1, 3));

  CHECK(run_treeten({"hjb", "report", work.run}).exit_code == 0);
  const std::string page = read_file(work.run / "report.html");
  CHECK(page.find("This solution passes its check") != std::string::npos);
  CHECK(page.find("src=") == std::string::npos);

  CHECK(work.eval("1.0").failed_with(2, "horizon"));
  work.folder.write("states.csv", "0,0\n30,0\n");
  CHECK(work.eval("0").failed_with(0, "row 2"));
  work.folder.write("states.csv", "1,2,3\n");
  CHECK(work.eval("0").failed_with(2, "has 3 columns, but 2 are needed"));
}

TEST_CASE("a bad problem file exits with 2, names the fault, and leaves no run") {
  const Workspace work;
  CHECK(work.solve_with("horizon", "horizn")
            .failed_with(2, "line 3: unknown key 'horizn' in [problem]; did you mean 'horizon'?"));
  CHECK(work.solve_with("model", "modle").failed_with(2, "'modle'"));
  CHECK(work.solve_with("[solver]", "[solvr]").failed_with(2, "'solvr'"));
  CHECK(work.solve_with("linear-quadratic", "linear_quadratic")
            .failed_with(2, "did you mean 'linear-quadratic'?"));
  CHECK(work.solve_with("steps = 3", "steps = \"three\"")
            .failed_with(2, "line 4: 'steps' must be a whole number"));
  CHECK(work.solve_with("steps = 3", "steps = 2.5").failed_with(2, "'steps'"));
  CHECK(work.solve_with("steps = 3", "steps = ").failed_with(2, "line 4"));
  CHECK(work.solve_with("beta = 4\n", "").failed_with(2, "lacks the key 'beta'"));
  CHECK(work.solve_with("[-1, 1]", "[1, 1]").failed_with(2, "state_box has the empty"));
  CHECK(work.solve_with("[[-3, 3]]", "[[-3, 3], [0, 1]]")
            .failed_with(2, "action_box has 2 intervals"));
  CHECK(
      work.solve_with("[[0], [1]]", "[[0, 1]]").failed_with(2, "B is 1 x 2, but it must be 2 x 2"));
  CHECK(work.solve_with("a.csv", "absent.csv").failed_with(2, "absent.csv"));
  CHECK(work.solve_with("tree.nwk", "(x1,x3)").failed_with(2, "no variable 'x3'"));
  CHECK(work.solve_with("2e3", "1e9").failed_with(2, "GiB"));
  CHECK(!fs::exists(work.run));
}

SLOW_TEST_CASE("export writes a step's v or Q as a model file") {
  const Workspace work;
  REQUIRE(work.solve().exit_code == 0);
  const fs::path model = work.folder / "model.npz";
  CHECK(run_treeten({"hjb", "export", work.run, "-o", model, "--time", "0.3"}).exit_code == 0);
  CHECK(load(model)(read_columns(work.states, {"x1", "x2"}))
            .isApprox(work.eval("0.3").table().values.col(0), 0.01));
  CHECK(run_treeten({"hjb", "export", work.run, "-o", model, "--q"}).exit_code == 0);
  CHECK(load(model).tree().names() == Names{"x1", "x2", "a1"});
}

SLOW_TEST_CASE("nothing is overwritten unasked") {
  Workspace work;
  REQUIRE(work.solve().exit_code == 0);
  const std::string before = work.eval("0").out;
  CHECK(work.solve().failed_with(2, "--overwrite"));
  CHECK(work.solve({"--resume", "--seed", "2"}).failed_with(2, "--seed 1"));
  CHECK(
      work.solve_with("beta = 4", "beta = 5", {"--resume"}).failed_with(2, "the problem differs"));
  CHECK(work.eval("0").out == before);
  CHECK(work.solve({"--overwrite"}).exit_code == 0);
  CHECK(work.eval("0").out != before);
  work.run = work.folder.path();
  CHECK(work.solve({"--overwrite"}).failed_with(2, "holds no run"));
}

SLOW_TEST_CASE(
    "a solve that is stopped, or whose disk fills, resumes to the result of an unbroken one") {
  Workspace work;
  REQUIRE(work.solve().exit_code == 0);
  const std::string unbroken = read_file(work.run / "step_0.json");
  fs::remove_all(work.run);

  hjb::ProblemFile file = hjb::read_problem_file(work.problem);
  file.options.progress = [](const Progress& progress) {
    return progress.message != "pass 2, step 2 of 3";
  };
  CHECK_THROWS_AS(hjb::solve_into(work.run, file), Cancelled);
  CHECK(work.eval("0").failed_with(0, "unfinished, and its best pass so far answers"));

  rlimit limit{};
  getrlimit(RLIMIT_FSIZE, &limit);
  const rlimit tight{500, limit.rlim_max};
  std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &tight);
  const CommandResult full = work.solve({"--resume"});
  setrlimit(RLIMIT_FSIZE, &limit);
  CHECK(full.failed_with(1, "cannot write"));

  CHECK(work.solve({"--resume"}).exit_code == 0);
  CHECK(read_file(work.run / "step_0.json") == unbroken);
}

SLOW_TEST_CASE("a run outlives a failed overwrite, and only treeten's own files ever go") {
  const Workspace work;
  REQUIRE(work.solve().exit_code == 0);
  const std::string before = work.eval("0").out;
  const std::string problem = read_file(work.run / "problem.toml");
  const Names own{"run/q_2024.npz", "run/q_0.npz", "run/step_7.json"};
  for (const std::string& name : own) work.folder.write(name, "mine");

  work.folder.write("run/problem.toml", problem + "[solver]\npasses = 2\n");
  CHECK(work.eval("0").failed_with(2, "was edited"));
  fs::remove(work.run / "problem.toml");
  CHECK(work.solve({"--resume"}).exit_code == 0);
  CHECK(work.eval("0").out == before);

  hjb::ProblemFile file = hjb::read_problem_file(work.problem);
  file.options.seed = 2;
  file.options.progress = [](const Progress& progress) {
    return progress.message != "pass 2, step 2 of 3";
  };
  CHECK_THROWS_AS(hjb::solve_into(work.run, file, hjb::ExistingRun::overwrite), Cancelled);
  CHECK(work.eval("0").out == before);
  CHECK(work.solve({"--resume", "--seed", "2"}).exit_code == 0);
  CHECK(hjb::load_run(work.run).options.seed == 2);
  CHECK_FALSE(fs::exists(work.run / "replacement.partial"));
  for (const std::string& name : own) CHECK(read_file(work.folder / name) == "mine");
}

TEST_CASE("a solve that meets NaN exits with 1 and leaves no finished run") {
  const Workspace work;
  CHECK(
      work.solve_with("\"linear-quadratic\"", "\"semilinear\"\nreaction = \"t < 0.2 ? log(x) : 0\"")
          .failed_with(1, "the drift is NaN"));
  CHECK(work.eval("0").failed_with(2, "unfinished"));
}

TEST_CASE("a run from a newer format version is refused by that version") {
  const Workspace work;
  fs::create_directory(work.run);
  work.folder.write("run/run.json", R"({"format": "treeten-hjb-run", "version": 9})");
  CHECK(work.eval("0").failed_with(2, "format version 9"));
}

TEST_CASE("the example problem files are valid") {
  Index count = 0;
  for (const fs::directory_entry& entry : fs::directory_iterator(TREETEN_EXAMPLES)) {
    if (entry.path().extension() != ".toml") continue;
    CHECK(hjb::read_problem_file(entry.path()).problem.step_length() > 0);
    ++count;
  }
  CHECK(count >= 4);
}
