#pragma once

#include <unordered_map>

#include "treeten/detail/dealt_rows.hpp"
#include "treeten/support/text.hpp"
#include "treeten/table.hpp"

namespace treeten::detail {

/// read_table and read_columns, without the file.
Table parse_table(std::string_view bytes, const std::string& source);
Matrix parse_columns(std::string_view bytes, const std::string& source, const Names& wanted);

Dataset parse_dataset(std::string_view bytes, const std::string& source,
                      const DatasetOptions& options);

struct DealtDataset {
  /// Its table has no values.
  Dataset outline;
  DealtRows values;
};

/// read_dataset for a team. A rank never holds more than its share of a file.
DealtDataset read_dealt_dataset(const std::filesystem::path& path, const DatasetOptions& options);

/// Finds columns by name, ignoring letter case unless that is ambiguous.
class ColumnIndex {
 public:
  explicit ColumnIndex(const Names& columns);
  std::optional<Index> find(const std::string& name) const;

 private:
  std::unordered_map<std::string, Index> exact_;
  /// -1 where it is ambiguous.
  std::unordered_map<std::wstring, Index> caseless_;
};

/// The places of the wanted names. One that is missing, or that two columns have, is an error.
std::vector<Index> match_columns(const Names& columns, const Names& wanted,
                                 std::string_view source);
/// The places of all columns but the ignored ones, which must exist.
std::vector<Index> columns_without(const Names& columns, const Names& ignored,
                                   std::string_view source);

inline constexpr Index most_categories = 100;
/// Whether a column of text has few enough distinct values.
inline bool is_category(Index distinct, Index rows) {
  return distinct <= std::min(most_categories, std::max<Index>(2, rows / 2));
}

/// An error if the category has no such label.
double place_of_label(const Names& labels, const std::string& label, std::string_view category);

/// A warning for each column that looks like a row number.
Names row_number_warnings(const DealtRows& values, const Names& columns);

/// A cell for a CSV file that stays text, also in a spreadsheet.
std::string csv_text(std::string_view text);

/// Throws now what writing the output would throw after the work is done.
void require_writable(const std::filesystem::path& output, const std::filesystem::path& input);

}  // namespace treeten::detail
