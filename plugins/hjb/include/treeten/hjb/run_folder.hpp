#pragma once

#include <filesystem>

#include "treeten/hjb/problem_file.hpp"

namespace treeten::hjb {

enum class ExistingRun { refuse, resume, overwrite };

/// Solves the problem, and stores it and each finished step in a folder that is complete in itself.
/// A folder that holds anything but a run is never touched.
Solution solve_into(const std::filesystem::path& folder, const ProblemFile& file,
                    ExistingRun existing = ExistingRun::refuse);

/// Refuses a run that is unfinished, damaged or from a newer format version.
Solution load_run(const std::filesystem::path& folder, const Registry& models = built_in_models());

}  // namespace treeten::hjb
