#pragma once

#include <optional>

#include "treeten/tree.hpp"

#include "column_reader.hpp"
#include "dialect.hpp"

namespace treeten::detail {

struct Heading {
  std::optional<Record> header;
  Record first_row;
};

/// Reads up to and including the first row of data. Where several rows could be the header, one
/// that has all the `wanted` names is.
Heading read_heading(RecordReader& reader, const Dialect& dialect, const Names& wanted);

/// pandas heads its index with an empty cell, and the columns of a bare array with 0, 1, 2, ...
bool is_numbered_header(const Record& record);

/// Refuses a table with no header whose first row stands out like years or wavelengths do.
void require_no_numeric_header(const std::vector<ColumnSpread>& columns, Index rows, Index line);

}  // namespace treeten::detail
