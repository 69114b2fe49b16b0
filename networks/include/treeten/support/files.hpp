#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace treeten {

std::string read_file(const std::filesystem::path& path);

/// The file that writing to a path would change. It need not exist.
std::filesystem::path behind_links(std::filesystem::path path);

/// The open descriptor that a path such as /dev/stdout or /dev/fd/3 stands for.
std::optional<int> descriptor_named(const std::filesystem::path& path);

/// Writes beside the target, flushes to disk and renames, so a reader sees the old file or the new.
/// Links and the mode stay as they are. A pipe, a device or an open descriptor is simply written
/// to.
void write_file_atomically(const std::filesystem::path& path, std::string_view bytes);

}  // namespace treeten
