#pragma once

#include <filesystem>
#include <iosfwd>
#include <string>
#include <string_view>

#include "treeten/tree.hpp"

namespace treeten {

struct Table {
  /// Where the table came from, for messages.
  std::string source;
  bool has_header = false;
  /// x1, x2, ... if there is no header.
  Names columns;
  Matrix values;

  /// The column of this name, ignoring letter case unless that is ambiguous.
  std::optional<Index> find(std::string_view name) const;
  /// The wanted columns: by name if there is a header, and else all columns, which must be as many.
  Matrix select(const Names& wanted) const;
};

/// Reads CSV, TSV, whitespace-separated text or .npy. Every cell must be a finite number.
Table read_table(const std::filesystem::path& path);
Table parse_table(std::string_view bytes, std::string source);

/// One header line, then numbers that read back exactly.
void write_csv(std::ostream& out, const Names& columns, const MatrixView& values);

/// A cell for a CSV file that stays text, also in a spreadsheet.
std::string csv_text(std::string_view text);

/// A user's choice of tree as text for Tree::from_shape: if it names a file, that file's contents.
std::string newick_or_shape(const std::string& tree, const std::filesystem::path& folder = {});

}  // namespace treeten
