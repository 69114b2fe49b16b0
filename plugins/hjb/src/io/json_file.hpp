#pragma once

#include <nlohmann/json.hpp>

#include "treeten/error.hpp"
#include "treeten/support/files.hpp"

namespace treeten::hjb {

/// Gives a file's JSON to `read`. What that misses in it is reported as damage.
template <typename Read>
auto from_json_file(const std::filesystem::path& path, const Read& read) {
  try {
    return read(nlohmann::json::parse(read_file(path)));
  } catch (const nlohmann::json::exception& error) {
    throw InputError("{} is damaged: {}", path.string(), error.what());
  }
}

}  // namespace treeten::hjb
