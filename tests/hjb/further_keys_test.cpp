// The command on problem files with no horizon, parameters, stops and boundaries.

#include <doctest/doctest.h>

#include "treeten/hjb/run_folder.hpp"

#include "support/command.hpp"
#include "support/scratch_folder.hpp"
#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::testing;

namespace {

constexpr std::string_view tank_problem = R"([parameters]
net = "inflow - valve"
inflow = 0.5
spent = "valve^2"
[problem]
model = "expressions"
horizon = inf
step = 0.2
discount = 1
states = ["level"]
actions = ["valve"]
state_box = [0, 1]
boundaries = { level = "reflecting" }
action_values = [0, 1]
drift = ["net"]
noise = [[0.2, "0.1*level"]]
running_cost = "0.1*spent"
stop = "level - 0.9"
stop_cost = 1
[solver]
passes = 2
samples = 2000
)";

struct Tank {
  CommandResult solve(std::vector<std::string> more = {}) const {
    more.insert(more.begin(), {"hjb", "solve", problem, "-o", run});
    return run_treeten(more);
  }

  bool refuses(const std::string& from, const std::string& to, const std::string& message) const {
    std::string text(tank_problem);
    REQUIRE(text.find(from) != std::string::npos);
    folder.write("tank.toml", text.replace(text.find(from), from.size(), to));
    return solve().failed_with(2, message) && !std::filesystem::exists(run);
  }

  CommandResult eval() const { return run_treeten({"hjb", "eval", run, "--states", states}); }

  ScratchFolder folder;
  std::filesystem::path problem = folder.write("tank.toml", tank_problem);
  std::filesystem::path states = folder.write("states.csv", "0.7\n0.95\n");
  std::filesystem::path run = folder / "run";
};

}  // namespace

TEST_CASE("keys that contradict each other are refused, with their names") {
  const Tank tank;
  CHECK(tank.refuses("step = 0.2", "steps = 5", "no number of steps"));
  CHECK(tank.refuses("horizon = inf", "horizon = 1\nterminal_cost = 0",
                     "'step' goes with horizon = inf"));
  CHECK(tank.refuses("discount = 1", "terminal_cost = 0", "no terminal cost"));
  CHECK(tank.refuses("discount = 1", "discount = -1", "discount is -1"));
  CHECK(tank.refuses("discount = 1", "beta = 1", "place of 'beta'"));
  CHECK(tank.refuses("discount = 1", "diffusion = [1]", "'noise'"));
  CHECK(tank.refuses("discount = 1", "action_box = [0, 1]", "place of action_box"));
  CHECK(tank.refuses("discount = 1", "action_low = [2]", "the set of actions is empty"));
  CHECK(tank.refuses("discount = 1", "maximize = 1", "true or false"));
  CHECK(tank.refuses("action_values = [0, 1]", "action_values = [[]]", "empty set"));
  CHECK(tank.refuses("stop = \"level - 0.9\"", "", "stop_cost is never paid"));
  CHECK(tank.refuses("{ level", "{ levl", "did you mean 'level'?"));
  CHECK(tank.refuses("[[0.2, ", "[[1], [0.2, ", "noise has 2 rows"));
  CHECK(tank.refuses("inflow = 0.5", "inflow = \"net\"", "circle"));
  CHECK(tank.refuses("inflow = 0.5", "inflow = 0.5\nlevel = 1", "has already"));
  CHECK(tank.refuses("stop_cost = 1", "stop_cost = \"spent\"",
                     "the parameter 'spent', which stop_cost uses"));
  const Tank other;
  CHECK(other.solve({"--set", "inflo=1"}).failed_with(2, "did you mean 'inflow'?"));
  CHECK(other.solve({"--set", "inflow"}).failed_with(2, "NAME=VALUE"));
}

SLOW_TEST_CASE("a run with no horizon needs no time, keeps what was set, and writes its paths") {
  const Tank tank;
  const CommandResult solved = tank.solve({"--set", "inflow=0.8"});
  REQUIRE(solved.exit_code == 0);
  CHECK(solved.out.find("distance from fixed point") != std::string::npos);
  const Matrix wetter = tank.eval().table().values;
  CHECK(wetter(0, 1) == 1);
  CHECK(wetter(1, 0) == 1);

  const std::filesystem::path output = tank.folder / "paths.csv";
  CHECK(run_treeten({"hjb", "simulate", tank.run, "--states", tank.folder.write("one.csv", "0.7\n"),
                     "--paths", "2000", "-o", output})
            .exit_code == 0);
  const Matrix rows = read_columns(output, {"path", "cost"});
  Vector totals(2000);
  for (const auto& row : rows.rowwise()) totals[static_cast<Index>(row[0]) - 1] = row[1];
  CHECK(std::abs(totals.mean() - wetter(0, 0)) <
        4 * (totals.array() - totals.mean()).matrix().norm() / 2000);

  CHECK(run_treeten({"hjb", "report", tank.run}).exit_code == 0);
  CHECK(read_file(tank.run / "report.html").find("The best valve") != std::string::npos);
  CHECK(tank.solve({"--resume"}).failed_with(2, "the problem differs"));
  CHECK(tank.solve({"--overwrite"}).exit_code == 0);
  CHECK(tank.eval().table().values(0, 0) < wetter(0, 0) - 0.05);
}

SLOW_TEST_CASE("a solve with no horizon resumes to the result of an unbroken one") {
  const Tank tank;
  REQUIRE(tank.solve().exit_code == 0);
  const std::string unbroken = read_file(tank.run / "step_0.json");
  std::filesystem::remove_all(tank.run);
  for (const std::string_view last : {"pass 1, step 16", "pass 2"}) {
    hjb::ProblemFile file = hjb::read_problem_file(tank.problem);
    file.options.progress = [&](const Progress& progress) {
      return !progress.message.starts_with(last);
    };
    CHECK_THROWS_AS(hjb::solve_into(tank.run, file, hjb::ExistingRun::resume), Cancelled);
    // Once a pass is whole, it answers.
    CHECK(tank.eval().failed_with(last == "pass 2" ? 0 : 2, "unfinished"));
  }
  CHECK(tank.solve({"--resume"}).exit_code == 0);
  CHECK(read_file(tank.run / "step_0.json") == unbroken);
}
