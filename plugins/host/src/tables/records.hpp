#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "treeten/matrix.hpp"

namespace treeten::detail {

/// Stands for any run of spaces and tabs as the delimiter.
inline constexpr char any_blanks = ' ';

/// Whether the text begins with what a spreadsheet writes for a failed formula, such as #DIV/0!.
bool starts_with_cell_error(std::string_view text);

/// One row of a text table, with its cells trimmed and unquoted.
struct Record {
  Index line = 0;
  std::vector<std::string> cells;
};

/// Splits text into records, passing over blank rows and # comments. The delimiter is the one that
/// a first line "sep=;" declares, or else the one that the last rows use.
class RecordReader {
 public:
  explicit RecordReader(std::string_view text);

  char delimiter() const { return delimiter_; }
  void set_delimiter(char delimiter) { delimiter_ = delimiter; }
  bool next(Record& record);

 private:
  /// Returns whether the cell was quoted.
  bool read_cell(std::string& cell);
  void skip_padding();
  bool at_line_end() const { return rest_.empty() || rest_.front() == '\n'; }

  std::string_view rest_;
  Index line_ = 0;
  char delimiter_ = any_blanks;
};

}  // namespace treeten::detail
