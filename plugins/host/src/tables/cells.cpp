#include "cells.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "treeten/error.hpp"

namespace treeten::detail {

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
  if (cell == "True" || cell == "TRUE" || cell == "true") return 1;
  if (cell == "False" || cell == "FALSE" || cell == "false") return 0;
  if (cell.ends_with(',')) return std::nullopt;
  constexpr std::string_view typographic_minus = "\xE2\x88\x92";
  std::string text(cell.starts_with('+') && !cell.starts_with("+-") ? cell.substr(1) : cell);
  if (text.starts_with(typographic_minus)) text.replace(0, typographic_minus.size(), "-");
  std::ranges::replace(text, ',', '.');
  std::ranges::replace_if(
      text, [](char letter) { return letter == 'd' || letter == 'D'; }, 'e');
  return parse_plain(text);
}

bool is_gap(std::string_view cell) {
  constexpr std::array<std::string_view, 12> marks{"",    "NA",   "N/A",  "n/a",  "<NA>", "NaN",
                                                   "nan", "-nan", "null", "NULL", "NaT",  "?"};
  return std::ranges::count(marks, cell) > 0 || starts_with_cell_error(cell);
}

bool starts_with_cell_error(std::string_view text) {
  // Their names differ by language, but all are capitals that end in ! or ?, or a form of #N/A.
  if (!text.starts_with('#')) return false;
  const std::size_t end = text.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ/0", 1);
  const std::string_view name = text.substr(1, end - 1);
  if (name == "N/A" || name == "NV" || name == "N/D") return true;
  return name.size() >= 3 && end < text.size() && (text[end] == '!' || text[end] == '?');
}

bool starts_like_formula(std::string_view text) { return text.find_first_of("=+-@\t\r") == 0; }

std::string_view unguarded(std::string_view text) {
  return text.starts_with('\'') && starts_like_formula(text.substr(1)) ? text.substr(1) : text;
}

void DecimalMarks::observe(const std::string& cell, Index line) {
  const std::size_t mark = cell.find_first_of(".,");
  if (mark == std::string::npos) return;
  Example& example = cell[mark] == ',' ? comma_ : point_;
  if (example.line == 0) example = {line, cell};
  const std::size_t first_digit = cell.find_first_of("0123456789");
  const bool may_group = cell.size() == mark + 4 && first_digit < mark && mark - first_digit <= 3 &&
                         cell[first_digit] != '0' &&
                         cell.find_first_of("eEdD") == std::string::npos;
  if (cell[mark] == ',' && !may_group) comma_is_decimal_ = true;
}

void DecimalMarks::require_clear(char delimiter) const {
  if (comma_.line == 0) return;
  require(point_.line == 0,
          "line {} has '{}' and line {} has '{}'; use one decimal mark and no thousands separator",
          comma_.line, comma_.cell, point_.line, point_.cell);
  require(comma_is_decimal_ || delimiter == ';',
          "line {}: the comma in '{}' may mark decimals or thousands; use a decimal point and no "
          "thousands separator",
          comma_.line, comma_.cell);
}

}  // namespace treeten::detail
