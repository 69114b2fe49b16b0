#pragma once

#include <filesystem>

#include "../policy/stage.hpp"

namespace treeten::hjb {

bool has_stage(const std::filesystem::path& folder, Index step);
/// Removes the files that the step's record lists. A record that is not a step's is left alone.
void remove_stage(const std::filesystem::path& folder, Index step);
void store_stage(const std::filesystem::path& folder, Index step, const Stage& stage);

/// Reads a step of any format version. `next` is the stage that follows, or null at the last step.
Stage read_stage(const std::filesystem::path& folder, const std::shared_ptr<const Task>& task,
                 Index step, const Stage* next);

}  // namespace treeten::hjb
