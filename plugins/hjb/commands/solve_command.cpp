#include <ostream>

#include "treeten/detail/communicator.hpp"
#include "treeten/hjb/run_folder.hpp"

#include "commands.hpp"

namespace treeten::hjb {
namespace {

class SolveCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return {
        {"PROBLEM", &problem_, "The problem file (TOML)", Parameter::Presence::required},
        {"-o,--output", &run_, "The folder for the run", Parameter::Presence::required},
        {"--set", &settings_, "NAME=VALUE: another value for a parameter, or for solver.KEY"},
        {"--time-limit", &time_limit_, "Seconds after which the best pass so far is the result"},
        {"--start-from", &start_from_, "A run of a similar problem to go on from"},
        {"--resume", &resume_, "Go on with a solve that was stopped, perhaps with another budget"},
        {"--overwrite", &overwrite_, "Replace the run in the folder"}};
  }

  void run(const CommandContext& context) override {
    treeten::detail::require(!(resume_ && overwrite_),
                             "--resume and --overwrite exclude each other; give one");
    ProblemFile file = problem_for(problem_, settings_, context);
    file.options.time_limit = time_limit_;
    if (start_from_)
      file.options.start_from =
          std::make_shared<const Solution>(load_run(*start_from_, context.registry).solution);
    const ExistingRun existing = resume_      ? ExistingRun::resume
                                 : overwrite_ ? ExistingRun::overwrite
                                              : ExistingRun::refuse;
    const Check checked = solve_into(run_, file, existing).check;
    context.out << to_string(checked) << std::flush;
    for (const std::string& warning : checked.warnings) context.warn(warning);
  }

 private:
  std::optional<double> time_limit_;
  std::optional<std::filesystem::path> start_from_;
  std::vector<std::string> settings_;
  std::filesystem::path problem_;
  std::filesystem::path run_;
  bool resume_ = false;
  bool overwrite_ = false;
};

}  // namespace

ProblemFile problem_for(const std::filesystem::path& path, const std::vector<std::string>& settings,
                        const CommandContext& context) {
  NamedFormulas parsed;
  for (const std::string& setting : settings) {
    const std::size_t sign = setting.find('=');
    treeten::detail::require(sign != std::string::npos, "--set {} must have the form NAME=VALUE",
                             setting);
    parsed.emplace_back(setting.substr(0, sign), setting.substr(sign + 1));
  }
  ProblemFile file = read_problem_file(path, context.registry, parsed);
  treeten::detail::require_same_on_all_ranks(file.self_contained_text, "problems");
  file.options.seed = context.seed.value_or(default_seed);
  file.options.progress = context.progress;
  return file;
}

void add_solve_command(Registry& registry) {
  registry.add_command<SolveCommand>("hjb solve", "Solve a control problem into a run folder");
}

}  // namespace treeten::hjb
