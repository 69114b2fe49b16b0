#pragma once

#include <filesystem>

#include "treeten/tree_function.hpp"

namespace treeten {

/// Writes an .npz file that numpy.load opens, whole or not at all.
void save(const TreeFunction& f, const std::filesystem::path& path);

/// Refuses a damaged file, and one from a newer format version, with the cause.
TreeFunction load(const std::filesystem::path& path);

}  // namespace treeten
