#pragma once

#include <filesystem>
#include <map>

#include <toml++/toml.h>

#include "treeten/hjb/problem_file.hpp"

#include "../model/formulas/indexer.hpp"

namespace treeten::hjb {

/// What the formulas of a file may name.
struct FileNames {
  Indexer indexer;
  NamedFormulas parameters;
  /// Per key that declares names, the components of each of its entries.
  std::map<std::string, std::vector<std::vector<Indexer::Component>>, std::less<>> declared;
  Names chains;
  Names shocks;
};

struct Section::Contents {
  /// Reading a key that refers to a file replaces it here by the file's contents.
  toml::table& table;
  std::string name;
  std::filesystem::path folder;
  std::shared_ptr<FileNames> names = std::make_shared<FileNames>();
  Bindings indices = {};

  /// The table that a node of this one must be. `example` shows one.
  Contents within(toml::node& node, std::string inner_name, std::string_view example) const;

  std::vector<double> numbers(std::string_view key) const;
  /// Like Section::box, for the names of a key.
  Box box_for(std::string_view names_key, std::string_view key) const;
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
