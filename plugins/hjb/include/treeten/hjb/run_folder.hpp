#pragma once

#include <filesystem>

#include "treeten/hjb/check.hpp"
#include "treeten/hjb/problem_file.hpp"

namespace treeten::hjb {

enum class ExistingRun { refuse, resume, overwrite };

struct CheckedSolution {
  Solution solution;
  Check check;
};

/// Solves the problem and checks the solution. The problem and each finished step go into a folder
/// that is complete in itself. A folder that holds anything but a run is never touched, and a
/// run that is overwritten stays until the new one is whole.
///
/// From the first pass on, the folder holds the best solution so far. A solve that is resumed with
/// other `passes`, `samples` or `tolerance`, or after its time limit, goes on from that.
CheckedSolution solve_into(const std::filesystem::path& folder, const ProblemFile& file,
                           ExistingRun existing = ExistingRun::refuse);

/// Writes the folder for a problem that is solved already, with the warnings of its check.
void save_run(const std::filesystem::path& folder, const ProblemFile& file,
              const Solution& solution, ExistingRun existing = ExistingRun::refuse,
              const Names& warnings = {});

struct Run {
  Solution solution;
  /// What it was solved with.
  SolverOptions options;
  /// Those of its check, and one if the solve has not ended. Show them wherever the run is used.
  Names warnings;
};

/// Refuses a run that has no whole pass, or is damaged or from a newer format version.
Run load_run(const std::filesystem::path& folder, const Registry& models = built_in_models());

}  // namespace treeten::hjb
