#include "delimited_text.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <optional>
#include <span>

#include "treeten/detail/text.hpp"
#include "treeten/error.hpp"

#include "records.hpp"

namespace treeten::detail {
namespace {

/// Also reads a leading plus, a typographic minus, a decimal comma and Fortran's 1.5D+03.
std::optional<double> parse_number(std::string_view cell) {
  const auto parse_plain = [](std::string_view text) -> std::optional<double> {
    double value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (end != text.data() + text.size() || error == std::errc::invalid_argument)
      return std::nullopt;
    if (error == std::errc()) return value;
    const bool tiny =
        text.find("e-") != std::string_view::npos || text.find("E-") != std::string_view::npos;
    return tiny ? 0 : HUGE_VAL;
  };
  if (const auto value = parse_plain(cell)) return value;
  constexpr std::string_view typographic_minus = "\xE2\x88\x92";
  std::string text(cell.starts_with('+') && !cell.starts_with("+-") ? cell.substr(1) : cell);
  if (text.starts_with(typographic_minus)) text.replace(0, typographic_minus.size(), "-");
  std::ranges::replace(text, ',', '.');
  std::ranges::replace_if(
      text, [](char letter) { return letter == 'd' || letter == 'D'; }, 'e');
  return parse_plain(text);
}

/// Whether a cell belongs in a row of data, be it as the mark of a missing value.
bool looks_like_data(const std::string& cell) {
  return parse_number(cell) || cell == "NA" || cell == "N/A" || starts_with_cell_error(cell) ||
         cell == "null";
}

/// Notices where a comma or a point might group thousands instead of marking decimals.
class DecimalMarks {
 public:
  void observe(const std::string& cell, Index line) {
    const std::size_t mark = cell.find_first_of(".,");
    if (mark == std::string::npos) return;
    Example& example = cell[mark] == ',' ? comma_ : point_;
    if (example.line == 0) example = {line, cell};
    const std::size_t first_digit = cell.find_first_of("0123456789");
    const bool may_group = cell.size() == mark + 4 && first_digit < mark &&
                           mark - first_digit <= 3 && cell[first_digit] != '0' &&
                           cell.find_first_of("eEdD") == std::string::npos;
    if (cell[mark] == ',' && !may_group) comma_is_decimal_ = true;
  }

  void require_clear(char delimiter) const {
    if (comma_.line == 0) return;
    require(
        point_.line == 0,
        "line {} has '{}' and line {} has '{}'; use one decimal mark and no thousands separator",
        comma_.line, comma_.cell, point_.line, point_.cell);
    require(comma_is_decimal_ || delimiter == ';',
            "line {}: the comma in '{}' may mark decimals or thousands; use a decimal point and no "
            "thousands separator",
            comma_.line, comma_.cell);
  }

 private:
  struct Example {
    Index line = 0;
    std::string cell;
  };

  Example comma_;
  Example point_;
  bool comma_is_decimal_ = false;
};

bool counts_from_zero(std::span<const std::string> cells) {
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (cells[i] != std::to_string(i)) return false;
  }
  return !cells.empty();
}

/// pandas heads its index with an empty cell, and the columns of a bare array with 0, 1, 2, ...
bool is_numbered_header(const Record& record) {
  return record.cells[0].empty() && counts_from_zero(std::span(record.cells).subspan(1));
}

/// Without the index, such a header could as well be data. It stands out above rows of fractions.
void require_no_column_numbers(const Record& first, const Matrix& values) {
  constexpr Index least_rows = 5;
  if (values.rows() < least_rows || values.cols() < 2 || !counts_from_zero(first.cells)) return;
  const auto below = values.bottomRows(values.rows() - 1).array();
  require((below != below.round()).cast<double>().mean() < 0.9,
          "line {} holds 0, 1, ..., which may be column numbers or data; remove it, or name the "
          "columns in a header",
          first.line);
}

/// Reads up to the first row of data, which is left in `record`, and returns the header, if any.
std::optional<Record> read_heading(RecordReader& reader, Record& record) {
  std::optional<Record> header;
  // Of the rows of text above the data, the last is the header.
  while (reader.next(record)) {
    const bool has_data = std::ranges::any_of(record.cells, looks_like_data);
    if (has_data && !is_numbered_header(record)) {
      // A title may hold a number too, but then a header follows it.
      RecordReader ahead = reader;
      Record next;
      if (header || std::ranges::all_of(record.cells, looks_like_data) || !ahead.next(next) ||
          std::ranges::any_of(next.cells, looks_like_data)) {
        return header;
      }
      continue;
    }
    require(!header || record.cells.size() != header->cells.size() || record.cells.size() == 1 ||
                reader.delimiter() == any_blanks,
            "lines {} and {} both look like a header; keep one", header ? header->line : 0,
            record.line);
    header = record;
  }
  throw InputError("it has no rows of numbers");
}

Table read_records(RecordReader reader, const ColumnFilter& is_needed) {
  Record record;
  const std::optional<Record> header = read_heading(reader, record);
  const Record first = header.value_or(record);
  const std::size_t width = first.cells.size();
  const bool indexed =
      header && width > 1 && (first.cells[0].empty() || first.cells[0] == "Unnamed: 0");
  const std::size_t skipped = indexed ? 1 : 0;

  Table table;
  table.has_header = header && !is_numbered_header(*header);
  if (table.has_header)
    table.columns.assign(first.cells.begin() + (indexed ? 1 : 0), first.cells.end());
  const auto column_name = [&](std::size_t i) {
    return table.has_header ? fmt::format("{} ('{}')", i + 1, first.cells[i])
                            : std::to_string(i + 1);
  };

  std::vector<bool> needed(width, true);
  if (table.has_header)
    std::transform(first.cells.begin(), first.cells.end(), needed.begin(), is_needed);

  std::vector<double> numbers;
  DecimalMarks marks;
  do {
    require(record.cells.size() <= width, "line {} has {} cells, but line {} has {}", record.line,
            record.cells.size(), first.line, width);
    record.cells.resize(width);
    for (std::size_t i = skipped; i < width; ++i) {
      if (!needed[i]) {
        numbers.push_back(0);
        continue;
      }
      const std::string& cell = record.cells[i];
      const std::optional<double> number = parse_number(cell);
      if (!number || !std::isfinite(*number)) {
        throw InputError(
            "line {}, column {}: {}; every cell must hold a finite number", record.line,
            column_name(i),
            cell.empty() ? "the cell is empty or missing" : fmt::format("found '{:.40}'", cell));
      }
      marks.observe(cell, record.line);
      numbers.push_back(*number);
    }
  } while (reader.next(record));
  marks.require_clear(reader.delimiter());

  const auto columns = static_cast<Index>(width - skipped);
  table.values =
      Eigen::Map<const Matrix>(numbers.data(), columns, std::ssize(numbers) / columns).transpose();
  if (!header) require_no_column_numbers(first, table.values);
  return table;
}

}  // namespace

Table parse_delimited(std::string_view text, const ColumnFilter& is_needed) {
  RecordReader reader(text);
  try {
    return read_records(reader, is_needed);
  } catch (const InputError& with_tabs) {
    if (reader.delimiter() != '\t') throw;
    // Typed tables mix tabs and spaces. A missing cell is still missing when they are read so.
    reader.set_delimiter(any_blanks);
    try {
      return read_records(reader, is_needed);
    } catch (const InputError&) {
      throw InputError("{}", with_tabs.what());
    }
  }
}

}  // namespace treeten::detail
