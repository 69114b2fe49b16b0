#pragma once

#include "treeten/support/text.hpp"
#include "treeten/table.hpp"

namespace treeten::detail {

/// read_table and read_columns, without the file.
Table parse_table(std::string_view bytes, std::string source);
Matrix parse_columns(std::string_view bytes, std::string source, const Names& wanted);

/// A cell for a CSV file that stays text, also in a spreadsheet.
std::string csv_text(std::string_view text);

/// Throws now what writing the output would throw after the work is done.
void require_writable(const std::filesystem::path& output, const std::filesystem::path& input);

}  // namespace treeten::detail
