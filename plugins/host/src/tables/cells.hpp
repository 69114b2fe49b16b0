#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "treeten/detail/labels.hpp"

namespace treeten::detail {

/// Also reads a leading plus, a typographic minus, a decimal comma, Fortran's 1.5D+03, and true and
/// false as 1 and 0.
std::optional<double> parse_number(std::string_view cell);

/// Whether the text begins with what a spreadsheet writes for a failed formula, such as #DIV/0!.
bool starts_with_cell_error(std::string_view text);

/// Undoes csv_text's guard against formulas.
std::string_view unguarded(std::string_view text);
bool starts_like_formula(std::string_view text);

/// Notices where a comma or a point might group thousands instead of marking decimals.
class DecimalMarks {
 public:
  void observe(const std::string& cell, Index line);
  void require_clear(char delimiter) const;

 private:
  struct Example {
    Index line = 0;
    std::string cell;
  };

  Example comma_;
  Example point_;
  bool comma_is_decimal_ = false;
};

}  // namespace treeten::detail
