#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace treeten {

std::string read_file(const std::filesystem::path& path);

/// Writes beside the target, flushes to disk and renames, so a reader sees the old file or the new.
void write_file_atomically(const std::filesystem::path& path, std::string_view bytes);

}  // namespace treeten
