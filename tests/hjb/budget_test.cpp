#include "treeten/hjb/run_folder.hpp"

#include "support/command.hpp"
#include "support/problem_text.hpp"
#include "support/refuses.hpp"
#include "support/scratch_folder.hpp"
#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::testing;

namespace {

struct BudgetedRun {
  explicit BudgetedRun(Keys keys = {}) {
    keys.merge(Keys{{"beta", "8"}, {"terminal_cost", "'sin(3*x)'"}, {"action_box", "[-2, 2]"}});
    folder.write("problem.toml", problem_text(keys));
  }

  CommandResult solve(std::vector<std::string> more = {}, const std::string& name = "run") const {
    more.insert(more.begin(), {"hjb", "solve", folder / "problem.toml", "-o", folder / name});
    return run_treeten(more);
  }
  CommandResult eval(const std::string& name = "run") const {
    return run_treeten({"hjb", "eval", folder / name, "--time", "0", "--states", folder / "x.csv"});
  }
  double value(const std::string& name = "run") const { return eval(name).table().values(0, 0); }

  ScratchFolder folder;
  std::filesystem::path states = folder.write("x.csv", "x\n0.3\n");
};

}  // namespace

SLOW_TEST_CASE("a solve that runs out of time answers, and goes on when it is resumed") {
  const BudgetedRun work;
  REQUIRE(work.solve({}, "whole").exit_code == 0);
  CHECK(work.solve({"--time-limit", "1e-6"}).failed_with(0, "time limit"));
  // One pass is rough, and the values span about 2.
  CHECK(std::abs(work.value() - work.value("whole")) < 0.1);
  CHECK(work.solve({"--resume"}).errors.find("warning") == std::string::npos);
  CHECK(work.value() == doctest::Approx(work.value("whole")).epsilon(2e-3));
}

SLOW_TEST_CASE("a resumed solve takes another budget, and redoes a step whose file was cut") {
  const BudgetedRun work;
  REQUIRE(work.solve({"--set", "solver.passes=1"}).exit_code == 0);
  const double rough = work.value();
  CHECK(work.solve({"--resume"}).exit_code == 0);
  const double fine = work.value();
  CHECK(fine != rough);
  std::filesystem::resize_file(work.folder / "run/step_1.json", 20);
  CHECK(work.eval().failed_with(2, "step_1.json"));
  CHECK(work.solve({"--resume"}).exit_code == 0);
  CHECK(work.value() == doctest::Approx(fine).epsilon(2e-3));
}

SLOW_TEST_CASE("a solve may start from the run of a similar problem") {
  const BudgetedRun before(Keys{{"beta", "7"}});
  const BudgetedRun work;
  REQUIRE(before.solve().exit_code == 0);
  REQUIRE(work.solve({}, "cold").exit_code == 0);
  CHECK(work.solve({"--start-from", before.folder / "run"}).exit_code == 0);
  CHECK(work.value() == doctest::Approx(work.value("cold")).epsilon(2e-3));
  CHECK(BudgetedRun(Keys{{"steps", "3"}})
            .solve({"--start-from", before.folder / "run"})
            .failed_with(2, "other states, actions or steps"));
}

TEST_CASE("every use of a run that failed its check says so") {
  const BudgetedRun work({{"terminal_cost", "'5*sin(9*x)'"}, {"beta", "200"}, {"steps", "4"}});
  REQUIRE(work.solve({"--set", "solver.degree=2", "--set", "solver.method=paper"})
              .failed_with(0, "warning"));
  CHECK(work.eval().failed_with(0, "failed its check"));
  CHECK(run_treeten({"hjb", "simulate", work.folder / "run"}).failed_with(0, "failed its check"));
}

TEST_CASE("the check judges at the user's starts") {
  const BudgetedRun work(Keys{{"starts", "'x.csv'"}});
  const hjb::ProblemFile file = hjb::read_problem_file(work.folder / "problem.toml");
  const hjb::Solution solution = hjb::solve(file.problem, {.passes = 1});
  CHECK(hjb::check(solution).costs.predicted_values[0] ==
        doctest::Approx(solution.value(0, Matrix::Constant(1, 1, 0.3))[0]));
}

TEST_CASE("a run refuses a model whose code has changed") {
  const auto models = [](const std::string& cost) {
    Registry registry;
    auto model = hjb::make_model(hjb::Expressions{{"x"}, {"u"}, {"u"}, cost, "x^2"});
    hjb::add_model(registry, "own", "", {.read = [=](const hjb::Section&) { return model; }});
    return registry;
  };
  const ScratchFolder folder;
  const auto path = folder.write("own.toml",
                                 "[problem]\nmodel = 'own'\nhorizon = 1\nsteps = 1\nbeta = "
                                 "inf\nstate_box = [-1, 1]\n[solver]\npasses = 1");
  hjb::solve_into(folder / "run", hjb::read_problem_file(path, models("u^2")));
  CHECK_NOTHROW(hjb::load_run(folder / "run", models("u*u")));
  CHECK_REFUSES(hjb::load_run(folder / "run", models("u^2 + (x > 0.9)")), "running_cost changed");
  CHECK_REFUSES(hjb::solve_into(folder / "run", hjb::read_problem_file(path, models("2*u^2")),
                                hjb::ExistingRun::resume),
                "running_cost changed");
}
