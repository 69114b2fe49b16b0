#pragma once

#include <functional>

#include "treeten/detail/text_source.hpp"
#include "treeten/table.hpp"

#include "column_reader.hpp"

namespace treeten::detail {

/// A column to read: its place among the table's, and how.
struct Pick {
  Index column = 0;
  ColumnReader::Kind kind = ColumnReader::Kind::numbers;
  Names labels = {};
};

struct TableRequest {
  /// Gets the table without its values.
  std::function<std::vector<Pick>(const Table&)> choose;
  /// The names that it will look for, if they are known.
  Names wanted = {};
  bool drops_gaps = false;
  /// Whether only this rank's share of the rows is wanted.
  bool is_distributed = false;
};

struct TablePart {
  Dataset data;
  /// Of the whole table.
  Index rows = 0;
};

/// The result has the picked columns, and no source.
TablePart parse_delimited(const TextSource& text, const TableRequest& request);

}  // namespace treeten::detail
