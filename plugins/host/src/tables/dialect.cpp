#include "dialect.hpp"

#include <algorithm>
#include <map>
#include <optional>

#include "treeten/error.hpp"

#include "cells.hpp"

namespace treeten::detail {
namespace {

/// Cells are tried as numbers in this many rows, which only break ties.
constexpr Index tasted_rows = 1000;

/// What a delimiter makes of a whole text. Only rows with digits count, if there are any, except
/// for the regularity: titles mislead, but a header is evidence.
struct Survey {
  Dialect dialect;
  /// Whether it splits most rows.
  bool splits = false;
  /// The share of the rows that have the usual width, and of the cells that are numbers.
  double regularity = 0;
  double numbers = 0;

  bool beats(const Survey& other) const {
    return std::pair(regularity, numbers) > std::pair(other.regularity, other.numbers);
  }
};

bool has_digit(const std::string& cell) {
  return std::ranges::any_of(cell, [](char letter) { return letter >= '0' && letter <= '9'; });
}

Survey survey(const TextSource& text, char delimiter) {
  std::map<std::size_t, double> widths;
  std::map<std::size_t, double> widths_with_digits;
  double rows = 0;
  double split_rows = 0;
  double split_rows_with_digits = 0;
  double rows_with_digits = 0;
  double cells = 0;
  double numbers = 0;
  RecordReader reader(text, delimiter);
  try {
    for (Record record; reader.next(record);) {
      if (record.has_hash && record.width == 1) continue;
      const double is_split = record.cells.size() > 1 ? 1 : 0;
      ++rows;
      ++widths[record.width];
      split_rows += is_split;
      if (std::ranges::none_of(record.cells, has_digit)) continue;
      ++widths_with_digits[record.width];
      split_rows_with_digits += is_split;
      if (++rows_with_digits > tasted_rows) continue;
      const auto own = static_cast<double>(std::ranges::count_if(
          record.cells, [](const std::string& cell) { return parse_number(cell).has_value(); }));
      numbers += own;
      cells += own > 0 ? static_cast<double>(record.cells.size()) : 0;
    }
  } catch (const InputError&) {
    // A quote is never closed. If this delimiter wins all the same, reading will say so.
    ++rows;
  }
  Survey found{{delimiter}};
  double most = 0;
  for (const auto& [width, count] : rows_with_digits > 0 ? widths_with_digits : widths) {
    if (count >= most) std::tie(found.dialect.width, most) = std::pair(width, count);
  }
  const bool all_are_padded =
      found.dialect.width > 1 && widths[found.dialect.width] == rows && split_rows > 0;
  found.splits =
      all_are_padded || (rows_with_digits > 0 ? 2 * split_rows_with_digits >= rows_with_digits
                                              : rows > 0 && 2 * split_rows >= rows);
  found.regularity = widths[found.dialect.width] / std::max(rows, 1.0);
  found.numbers = numbers / std::max(cells, 1.0);
  return found;
}

/// Typed tables mix tabs and spaces, which shows as a cell that is several numbers.
bool has_numbers_apart(const TextSource& text, char delimiter) {
  RecordReader reader(text, delimiter);
  try {
    for (Record record; reader.next(record);) {
      for (const std::string& cell : record.cells) {
        Record words;
        if (cell.find_first_of(" \t") != std::string::npos &&
            RecordReader(cell, any_blanks).next(words) &&
            std::ranges::all_of(words.cells, [](const std::string& word) {
              return parse_number(word).has_value();
            }))
          return true;
      }
    }
  } catch (const InputError&) {
    return false;
  }
  return false;
}

}  // namespace

Dialect dialect_of(const TextSource& text) {
  if (const auto declared = declared_delimiter(text.piece_at(0).text))
    return survey(text, *declared).dialect;
  std::optional<Survey> best;
  for (const char delimiter : {'\t', ';', '|', ','}) {
    if (text.count(delimiter) == 0) continue;
    const Survey found = survey(text, delimiter);
    if (found.splits && found.dialect.width > 1 && (!best || found.beats(*best))) best = found;
  }
  if (best && best->regularity == 1 && best->numbers == 1) return best->dialect;
  const Survey blanks = survey(text, any_blanks);
  if (!best) return blanks.splits ? blanks.dialect : Dialect();
  // Runs of tabs may align columns or hold empty cells. Only numbers that spaces part tell which.
  const bool is_mixed = best->dialect.delimiter == '\t'
                            ? has_numbers_apart(text, '\t')
                            : blanks.numbers > best->numbers && blanks.numbers == 1;
  return is_mixed && blanks.splits && blanks.regularity >= best->regularity ? blanks.dialect
                                                                            : best->dialect;
}

}  // namespace treeten::detail
