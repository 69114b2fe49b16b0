#pragma once

#include <filesystem>

#include <toml++/toml.h>

#include "treeten/hjb/problem_file.hpp"

namespace treeten::hjb {

struct Section::Contents {
  /// Reading a key that refers to a file replaces it here by the file's contents.
  toml::table& table;
  std::string name;
  std::filesystem::path folder;

  /// Refuses the first key that is not among these, with a suggestion.
  void allow_only(const Names& keys) const;
};

}  // namespace treeten::hjb
