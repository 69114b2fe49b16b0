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
  NamedFormulas parameters;

  bool flag(std::string_view key) const;
  /// A list of lists of any lengths. A list of numbers alone is one such list.
  std::vector<std::vector<double>> number_sets(std::string_view key) const;
  /// A list of rows of formulas, or the path of a table file.
  std::vector<Names> formula_rows(std::string_view key);

  /// Refuses the first key that is not among these, with a suggestion.
  void allow_only(const Names& keys) const;
};

toml::array rows_of(const Matrix& matrix);

}  // namespace treeten::hjb
