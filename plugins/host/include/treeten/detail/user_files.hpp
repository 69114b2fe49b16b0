#pragma once

#include <unordered_map>

#include "treeten/detail/distributed_rows.hpp"
#include "treeten/detail/labels.hpp"
#include "treeten/support/text.hpp"
#include "treeten/table.hpp"

namespace treeten::detail {

/// read_table and read_columns, without the file.
Table parse_table(std::string_view bytes, const std::string& source);
Matrix parse_columns(std::string_view bytes, const std::string& source, const Names& wanted);

Dataset parse_dataset(std::string_view bytes, const std::string& source,
                      const DatasetOptions& options);

struct DistributedDataset {
  /// Its table has no values.
  Dataset outline;
  DistributedRows values;
};

/// read_dataset for a communicator. A rank never holds more than its share of a file.
DistributedDataset read_distributed_dataset(const std::filesystem::path& path,
                                            const DatasetOptions& options);

/// Finds columns by name, ignoring letter case unless that is ambiguous.
class ColumnIndex {
 public:
  explicit ColumnIndex(const Names& columns);
  std::optional<Index> find(const std::string& name) const;

 private:
  std::unordered_map<std::string, Index> exact_;
  /// -1 where it is ambiguous.
  std::unordered_map<std::string, Index> caseless_;
};

/// The places of the wanted names. One that is missing, or that two columns have, is an error.
std::vector<Index> match_columns(const Names& columns, const Names& wanted,
                                 std::string_view source);
/// The places of all columns but the ignored ones, which must exist.
std::vector<Index> columns_without(const Names& columns, const Names& ignored,
                                   std::string_view source);

/// A warning for each column that looks like a row number.
Names row_number_warnings(const DistributedRows& values, const Names& columns);

/// A warning if any points lie outside the bases' domains.
std::optional<std::string> extrapolation_warning(const FunctionSpace& space,
                                                 const MatrixView& points);

/// A cell for a CSV file that stays text, also in a spreadsheet.
std::string csv_text(std::string_view text);

/// Throws now what writing the output would throw after the work is done, and refuses to write over
/// an input.
void require_writable(const std::filesystem::path& output,
                      const std::vector<std::filesystem::path>& inputs);

}  // namespace treeten::detail
