#pragma once

#include <filesystem>
#include <iosfwd>
#include <optional>
#include <string>
#include <string_view>

#include "treeten/function_space.hpp"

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
/// Here and below, the path "-" is standard input.
Table read_table(const std::filesystem::path& path);

/// The wanted columns of such a file. With a header they are found by name, and the other columns
/// may hold anything. Without one, the file must have just these columns.
Matrix read_columns(const std::filesystem::path& path, const Names& wanted);

/// The same for a model's variables. A category is read by its labels.
Matrix read_points(const std::filesystem::path& path, const FunctionSpace& space);

struct DatasetOptions {
  /// Columns to leave out. They may hold anything.
  Names ignore;
  /// Leaves out the rows with gaps, which are otherwise an error.
  bool drop_missing = false;
};

struct Dataset {
  /// A category's column holds places in its list of labels.
  Table table;
  Categories categories;
  Index dropped_rows = 0;
};

/// Like read_table, but a column of text with few distinct values is a category.
Dataset read_dataset(const std::filesystem::path& path, const DatasetOptions& options = {});

/// One header line, then numbers that read back exactly.
void write_csv(std::ostream& out, const Names& columns, const MatrixView& values);
/// The same for a model's variables, with the labels of its categories.
void write_points(std::ostream& out, const FunctionSpace& space, const MatrixView& points);

}  // namespace treeten
