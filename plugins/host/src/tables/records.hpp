#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "treeten/matrix.hpp"

namespace treeten::detail {

/// Stands for any run of spaces and tabs as the delimiter.
inline constexpr char any_blanks = ' ';
/// Leaves each line whole.
inline constexpr char no_delimiter = '\n';

/// One row of a text table, with its cells trimmed and unquoted.
struct Record {
  Index line = 0;
  /// Without the empty ones at the end, with which spreadsheets pad their rows.
  std::vector<std::string> cells;
  /// With them.
  std::size_t width = 0;
  bool is_quoted = false;
  /// Whether it begins with a bare #, so that it may be a comment.
  bool has_hash = false;
};

/// Splits text into records. It passes over blank rows, and lines that begin with "# " or "##".
class RecordReader {
 public:
  RecordReader(std::string_view text, char delimiter) : rest_(text), delimiter_(delimiter) {}

  char delimiter() const { return delimiter_; }
  bool next(Record& record);
  /// The text of the last line that was passed over as a comment, and that line's number.
  std::pair<std::string_view, Index> last_comment() const { return last_comment_; }

 private:
  /// Returns whether the cell was quoted.
  bool read_cell(std::string& cell);
  void skip_padding();
  void skip_comment();
  bool at_line_end() const { return rest_.empty() || rest_.front() == '\n'; }

  std::string_view rest_;
  char delimiter_;
  Index line_ = 0;
  std::pair<std::string_view, Index> last_comment_;
};

}  // namespace treeten::detail
