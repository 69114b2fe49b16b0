#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace treeten {

std::string read_file(const std::filesystem::path& path);

/// The file that writing to a path would change. It need not exist.
std::filesystem::path behind_links(std::filesystem::path path);

/// Writes beside the target, flushes to disk and renames, so a reader sees the old file or the new.
/// Links and the mode stay as they are. A pipe or a device is simply written to.
void write_file_atomically(const std::filesystem::path& path, std::string_view bytes);

}  // namespace treeten
