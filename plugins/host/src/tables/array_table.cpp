#include "array_table.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/error.hpp"
#include "treeten/support/memory.hpp"

namespace treeten::detail {

ArrayTable::ArrayTable(NpyTable array, const TableRequest& request) : array_(std::move(array)) {
  const std::vector<Pick> picks = request.choose({.columns = numbered_names(array_.cols())});
  for (const Pick& pick : picks) columns_.push_back(pick.column);
  for (Index first = 0; first < array_.rows(); first += chunk_rows()) {
    const Matrix chunk = array_.block({first, std::min(chunk_rows(), array_.rows() - first)});
    for (Index i = 0; i < chunk.rows(); ++i) {
      if (request.drops_gaps && chunk(i, columns_).hasNaN()) continue;
      const Index row = rows_.emplace_back(first + i);
      for (const auto& [column, kind, labels] : picks) {
        const double cell = chunk(i, column);
        require(std::isfinite(cell),
                "row {}, column {}: found {}; every cell must hold a finite number", row + 1,
                column + 1, cell);
        require(labels.empty() || (cell >= 0 && cell < static_cast<double>(labels.size()) &&
                                   cell == std::round(cell)),
                "row {}, column {}: found {}, which is no place among the category's {} labels",
                row + 1, column + 1, cell, labels.size());
      }
    }
  }
  require(!rows_.empty(), "each of its {} rows has a gap", array_.rows());
}

Dataset ArrayTable::dataset(Range rows) const {
  require_memory(sizeof(double) * static_cast<double>(rows.size * std::ssize(columns_)),
                 "the table", "use a part of it");
  Dataset data{.dropped_rows = array_.rows() - std::ssize(rows_)};
  const Names names = numbered_names(array_.cols());
  for (const Index column : columns_) data.table.columns.push_back(names[column]);
  data.table.values.resize(rows.size, std::ssize(columns_));
  for (Index i = rows.begin; i < rows.end();) {
    const Index first = rows_[i];
    const Matrix chunk = array_.block({first, std::min(chunk_rows(), array_.rows() - first)});
    for (; i < rows.end() && rows_[i] < first + chunk.rows(); ++i) {
      for (Index j = 0; j < std::ssize(columns_); ++j)
        data.table.values(i - rows.begin, j) = chunk(rows_[i] - first, columns_[j]);
    }
  }
  return data;
}

Index ArrayTable::chunk_rows() const {
  constexpr Index chunk_entries = 1 << 17;
  return 1 + chunk_entries / array_.cols();
}

}  // namespace treeten::detail
