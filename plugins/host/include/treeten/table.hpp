#pragma once

#include <filesystem>
#include <iosfwd>
#include <optional>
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
};

/// Reads CSV, TSV, whitespace-separated text or .npy. Every cell must be a finite number.
Table read_table(const std::filesystem::path& path);

/// The wanted columns of such a file. With a header they are found by name, and the other columns
/// may hold anything. Without one, the file must have just these columns.
Matrix read_columns(const std::filesystem::path& path, const Names& wanted);

/// One header line, then numbers that read back exactly.
void write_csv(std::ostream& out, const Names& columns, const MatrixView& values);

}  // namespace treeten
