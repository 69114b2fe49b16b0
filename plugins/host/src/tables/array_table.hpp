#pragma once

#include "treeten/detail/npy_table.hpp"

#include "delimited_text.hpp"

namespace treeten::detail {

/// The columns and rows of a .npy table that a request asks for. All cells are checked at once, but
/// none is kept.
class ArrayTable {
 public:
  ArrayTable(NpyTable array, const TableRequest& request);

  Index rows() const { return std::ssize(rows_); }
  /// With only these of its rows, and no source.
  Dataset dataset(Range rows) const;

 private:
  Index chunk_rows() const;

  NpyTable array_;
  std::vector<Index> columns_;
  std::vector<Index> rows_;
};

}  // namespace treeten::detail
