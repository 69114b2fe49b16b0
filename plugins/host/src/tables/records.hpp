#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "treeten/detail/text_source.hpp"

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

/// The delimiter that a first line such as "sep=;" names.
std::optional<char> declared_delimiter(std::string_view text);

/// Splits text into records. It passes over blank rows, and lines that begin with "# " or "##".
class RecordReader {
 public:
  RecordReader(std::string_view text, char delimiter) : rest_(text), delimiter_(delimiter) {}
  /// Begins past a line that declares the delimiter. The source must outlive the reader.
  RecordReader(const TextSource& source, char delimiter);

  char delimiter() const { return delimiter_; }
  bool next(Record& record);
  /// The text of the last line that was passed over as a comment, and that line's number.
  const std::pair<std::string, Index>& last_comment() const { return last_comment_; }

 private:
  /// Returns whether the cell was quoted.
  bool read_cell(std::string& cell);
  /// Adds the text up to the closing quote to the cell.
  void read_quoted(std::string& cell);
  /// Takes the source's next piece if this one is used up.
  bool has_more();
  void skip_padding();
  void skip_comment();
  bool at_line_end() const { return rest_.empty() || rest_.front() == '\n'; }

  const TextSource* source_ = nullptr;
  std::shared_ptr<const TextSource::Piece> piece_;
  std::string_view rest_;
  char delimiter_;
  Index line_ = 0;
  std::pair<std::string, Index> last_comment_;
};

}  // namespace treeten::detail
