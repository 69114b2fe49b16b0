#include <algorithm>
#include <cmath>
#include <ostream>

#include "treeten/hjb/run_folder.hpp"
#include "treeten/hjb/simulation.hpp"

#include "commands.hpp"

namespace treeten::hjb {
namespace {

class SolveCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return {{"PROBLEM", &problem_, "The problem file (TOML)", Parameter::Presence::required},
            {"-o,--output", &run_, "The folder for the run", Parameter::Presence::required},
            {"--resume", &resume_, "Go on with a solve that was stopped"},
            {"--overwrite", &overwrite_, "Replace the run in the folder"}};
  }

  void run(const CommandContext& context) override {
    treeten::detail::require(!(resume_ && overwrite_),
                             "--resume and --overwrite exclude each other; give one");
    ProblemFile file = read_problem_file(problem_, context.registry);
    file.options.seed = context.seed.value_or(default_seed);
    file.options.progress = context.progress;
    const ExistingRun existing = resume_      ? ExistingRun::resume
                                 : overwrite_ ? ExistingRun::overwrite
                                              : ExistingRun::refuse;
    const Solution solution = solve_into(run_, file, existing);
    const Simulation check =
        simulate(solution, test_states(solution.problem(), 500), {.paths = 4}).averaged();
    context.out << fmt::format(
        "cost of the policy     {:.4f} +- {:.4f}\npredicted value        {:.4f}\ncost with no "
        "control   {:.4f} +- {:.4f}\n",
        check.policy_cost.means[0], check.policy_cost.errors[0], check.predicted_values[0],
        check.idle_cost.means[0], check.idle_cost.errors[0]);
  }

 private:
  std::filesystem::path problem_;
  std::filesystem::path run_;
  bool resume_ = false;
  bool overwrite_ = false;
};

}  // namespace

void add_solve_command(Registry& registry) {
  registry.add_command<SolveCommand>("hjb solve", "Solve a control problem into a run folder");
}

}  // namespace treeten::hjb
