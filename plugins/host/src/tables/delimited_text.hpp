#pragma once

#include <functional>
#include <string_view>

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
};

/// Reads decoded text. The result has the picked columns, and no source.
Dataset parse_delimited(std::string_view text, const TableRequest& request);

}  // namespace treeten::detail
