#pragma once

#include "treeten/command.hpp"
#include "treeten/hjb/run_folder.hpp"

namespace treeten::hjb {

/// It repeats the run's warnings.
inline Run opened(const std::filesystem::path& folder, const CommandContext& context) {
  Run run = load_run(folder, context.registry);
  for (const std::string& warning : run.warnings) context.warn(warning);
  return run;
}

/// The problem file with the settings of --set, and with the command's seed and progress.
ProblemFile problem_for(const std::filesystem::path& path, const std::vector<std::string>& settings,
                        const CommandContext& context);

void add_compare_command(Registry& registry);
void add_solve_command(Registry& registry);
void add_eval_command(Registry& registry);
void add_simulate_command(Registry& registry);
void add_export_command(Registry& registry);
void add_report_command(Registry& registry);

}  // namespace treeten::hjb
