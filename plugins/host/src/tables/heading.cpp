#include "heading.hpp"

#include <algorithm>
#include <span>

#include "treeten/detail/user_files.hpp"
#include "treeten/error.hpp"

#include "cells.hpp"

namespace treeten::detail {
namespace {

/// Titles and a header take at most this many rows.
constexpr std::size_t most_heading_rows = 64;

bool is_number(const std::string& cell) { return parse_number(cell).has_value(); }
bool is_word(const std::string& cell) { return !is_number(cell) && !is_gap(cell); }
/// An empty cell does not make a row one of data, since an index has no name.
bool is_datum(const std::string& cell) { return !cell.empty() && !is_word(cell); }

bool counts_from_zero(std::span<const std::string> cells) {
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (cells[i] != std::to_string(i)) return false;
  }
  return !cells.empty();
}

Index count_named(const Record& record, const Names& wanted) {
  const ColumnIndex columns(record.cells);
  return std::ranges::count_if(
      wanted, [&](const std::string& name) { return columns.find(name).has_value(); });
}

/// Whether a row with numbers in it is no data all the same, by the row that follows.
bool heads(const Record& row, const Record& next) {
  if (is_numbered_header(row) || (row.is_quoted && !next.is_quoted)) return true;
  if (row.cells[0].empty() && row.width > 1 && next.cells[0] == "0") return true;
  if (std::ranges::none_of(row.cells, is_word)) return false;
  // A title may hold a number too, but then a header follows it.
  if (std::ranges::none_of(next.cells, is_datum) && next.cells.size() >= row.cells.size() &&
      std::ranges::all_of(std::span(next.cells).subspan(1), is_word))
    return true;
  for (std::size_t i = 0; i < std::min(row.cells.size(), next.cells.size()); ++i) {
    if (is_word(row.cells[i]) && is_number(next.cells[i])) return true;
  }
  return false;
}

/// numpy.savetxt writes its header as a comment, and in whatever form it was given.
std::optional<Record> commented_header(std::string_view text, Index line, const Dialect& dialect,
                                       std::size_t width, const Names& wanted) {
  for (const char delimiter : {dialect.delimiter, ',', any_blanks}) {
    Record record;
    if (std::ranges::count(text, '"') % 2 != 0 || !RecordReader(text, delimiter).next(record))
      continue;
    if (record.cells.size() != width || !std::ranges::all_of(record.cells, is_word)) continue;
    // Any remark of the right length would do, unless the names say otherwise.
    const bool may_be_prose = delimiter == any_blanks || width == 1;
    if (may_be_prose && !wanted.empty() && count_named(record, wanted) == 0) continue;
    record.line = line;
    return record;
  }
  return std::nullopt;
}

}  // namespace

bool is_numbered_header(const Record& record) {
  return record.cells[0].empty() && counts_from_zero(std::span(record.cells).subspan(1));
}

Heading read_heading(RecordReader& reader, const Dialect& dialect, const Names& wanted) {
  struct Row {
    Record record;
    RecordReader after;
  };
  // The rows above the first one of data, which stays in `record`.
  std::vector<Row> above;
  std::optional<Record> hashed;
  Record record;
  bool has_data = false;
  while (above.size() < most_heading_rows && !has_data && reader.next(record)) {
    const bool has_numbers = std::ranges::any_of(record.cells, is_datum);
    if (record.has_hash && (!has_numbers || record.width != dialect.width || dialect.width == 1)) {
      if (record.width == dialect.width && above.empty()) hashed = record;
      continue;
    }
    RecordReader ahead = reader;
    Record next;
    const bool follows_header = !above.empty() && above.back().record.width == record.width;
    has_data = has_numbers && (follows_header || !ahead.next(next) || !heads(record, next));
    if (!has_data) above.push_back({record, reader});
  }
  require(has_data || above.size() > 1, "it has no rows of numbers");
  if (above.empty()) {
    const auto& [comment, line] = reader.last_comment();
    if (hashed && hashed->line > line && dialect.width > 1) {
      hashed->cells[0].erase(0, 1);
      return {hashed, record};
    }
    return {commented_header(comment, line, dialect, std::max(record.cells.size(), dialect.width),
                             wanted),
            record};
  }
  auto header = std::ranges::find_if(above, [&](const Row& row) {
    return !wanted.empty() && count_named(row.record, wanted) == std::ssize(wanted);
  });
  if (header == above.end()) {
    header = std::ranges::find_if(above, [&](const Row& row) {
      const std::size_t size = row.record.cells.size();
      return size == record.cells.size() || (row.record.width == dialect.width && size > 1);
    });
  }
  if (header == above.end()) --header;
  reader = header->after;
  do {
    require(reader.next(record), "it has no rows of numbers");
  } while (record.has_hash && (record.width != dialect.width || dialect.width == 1));
  return {header->record, record};
}

void require_no_numeric_header(const std::vector<ColumnSpread>& columns, Index rows, Index line) {
  constexpr Index least_rows = 5;
  constexpr double far_in_ranges = 10;
  constexpr double far_in_gaps = 5;
  const Index width = std::ssize(columns);
  // pandas heads the columns of an array with 0, 1, 2, ... and gives every float a decimal point.
  bool is_like_pandas = rows > 1 && width > 0;
  for (Index i = 0; i < width; ++i) {
    const ColumnSpread& column = columns[i];
    const double usual_gap = (column.high - column.low) / static_cast<double>(rows - 1);
    const bool stands_out =
        rows >= least_rows && std::max(column.first - column.high, column.low - column.first) >
                                  far_in_gaps * std::max(1.0, usual_gap);
    is_like_pandas = is_like_pandas && column.is_first_bare &&
                     column.first == static_cast<double>(i) && (!column.has_bare || stands_out);
  }
  require(!is_like_pandas,
          "line {} holds 0{}, which may be the header that pandas writes or data; delete it if it "
          "is the header, or else add one",
          line, width > 1 ? ", 1, ..." : "");
  if (rows < least_rows || width < 2) return;
  Eigen::ArrayXd first(width);
  std::ranges::transform(columns, first.begin(), &ColumnSpread::first);
  const Eigen::ArrayXd steps = first.tail(width - 1) - first.head(width - 1);
  if (!(steps > 0).all()) return;
  const bool is_far = std::ranges::all_of(columns, [](const ColumnSpread& column) {
    return std::max(column.first - column.high, column.low - column.first) >
           far_in_ranges * (column.high - column.low);
  });
  const bool counts = (first == first.round()).all() && (steps == steps[0]).all() &&
                      (width > 2 || (first[0] == 0 && steps[0] == 1));
  Index fractions = 0;
  for (const ColumnSpread& column : columns) fractions += column.fractions;
  require(!is_far && !(counts && 10 * fractions >= 9 * (rows - 1) * width),
          "line {} holds {}, {}, ..., which may be column numbers or data; put it in quotes if it "
          "is the header, or else add one",
          line, first[0], first[1]);
}

}  // namespace treeten::detail
