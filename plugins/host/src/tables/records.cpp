#include "records.hpp"

#include <algorithm>

#include "treeten/detail/text.hpp"
#include "treeten/error.hpp"

#include "cells.hpp"

namespace treeten::detail {

void RecordReader::skip_comment() {
  if (!rest_.starts_with('#')) return;
  const std::string_view line = rest_.substr(0, rest_.find('\n'));
  const bool is_marked = line.size() == 1 || line[1] == ' ' || line[1] == '#' ||
                         (line[1] == '\t' && delimiter_ != '\t');
  if (!is_marked) return;
  const std::string_view text =
      trimmed(line.substr(std::min(line.find_first_not_of('#'), line.size())));
  if (!text.empty()) last_comment_ = {text, line_};
  rest_.remove_prefix(line.size());
}

void RecordReader::skip_padding() {
  rest_.remove_prefix(
      std::min(rest_.find_first_not_of(delimiter_ == '\t' ? " " : " \t"), rest_.size()));
}

bool RecordReader::read_cell(std::string& cell) {
  cell.clear();
  const bool quoted = rest_.starts_with('"');
  const Index first_line = line_;
  while (rest_.starts_with('"')) {
    const std::size_t close = rest_.find('"', 1);
    require(close != std::string_view::npos, "line {}: a quote is never closed", first_line);
    cell += rest_.substr(1, close - 1);
    line_ += std::ranges::count(rest_.substr(0, close), '\n');
    rest_.remove_prefix(close + 1);
    if (rest_.starts_with('"')) cell += '"';
  }
  const auto ends_cell = [&](char letter) {
    return letter == delimiter_ || letter == '\n' || (letter == '\t' && delimiter_ == any_blanks);
  };
  const std::size_t end = std::ranges::find_if(rest_, ends_cell) - rest_.begin();
  cell += rest_.substr(0, end);
  rest_.remove_prefix(end);
  if (const std::string_view bare = trimmed(cell); bare.size() != cell.size())
    cell = std::string(bare);
  return quoted;
}

bool RecordReader::next(Record& record) {
  while (!rest_.empty()) {
    record.line = ++line_;
    std::size_t count = 0;
    bool blank = true;
    skip_padding();
    skip_comment();
    record.has_hash = rest_.starts_with('#') && !starts_with_cell_error(rest_);
    record.is_quoted = true;
    for (bool more = !at_line_end(); more;) {
      if (count == record.cells.size()) record.cells.emplace_back();
      const bool quoted = read_cell(record.cells[count]);
      record.is_quoted = record.is_quoted && (quoted || record.cells[count].empty());
      // A lone "" is how a missing value is written in a table of one column.
      blank = blank && record.cells[count].empty() && !(quoted && count == 0 && at_line_end());
      ++count;
      more = !at_line_end();
      if (more) rest_.remove_prefix(1);
      skip_padding();
      if (delimiter_ == any_blanks) more = !at_line_end();
    }
    if (!rest_.empty()) rest_.remove_prefix(1);
    record.width = count;
    while (count > 1 && record.cells[count - 1].empty()) --count;
    record.cells.resize(count);
    if (!blank) return true;
  }
  return false;
}

}  // namespace treeten::detail
