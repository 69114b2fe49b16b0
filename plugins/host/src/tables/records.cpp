#include "records.hpp"

#include <algorithm>

#include "treeten/detail/text.hpp"
#include "treeten/error.hpp"

namespace treeten::detail {
namespace {

bool is_comment(std::string_view line) {
  return line.starts_with('#') && !starts_with_cell_error(line);
}

/// The last line with a digit that is no comment. Titles and headers mislead more than data does.
std::string_view last_data_line(std::string_view text) {
  while (!text.empty()) {
    const std::size_t newline = text.rfind('\n');
    const std::string_view line = text.substr(newline + 1);
    if (line.find_first_of("0123456789") != std::string_view::npos && !is_comment(trimmed(line)))
      return line;
    text = text.substr(0, newline == std::string_view::npos ? 0 : newline);
  }
  return {};
}

char delimiter_of(std::string_view line) {
  std::string unquoted;
  bool quoted = false;
  for (const char letter : line) {
    quoted = quoted != (letter == '"');
    if (!quoted) unquoted += letter;
  }
  const auto has = [&](std::string_view part) { return unquoted.find(part) != std::string::npos; };
  if (has(";")) return ';';
  if (has("|")) return '|';
  if (has(",") && (has(",\t") || trimmed(unquoted).find('\t') == std::string_view::npos))
    return ',';
  // Tabs delimit on their own, so that an empty cell shows, unless spaces part numbers too.
  for (std::size_t begin = 0; begin < unquoted.size();) {
    const std::size_t end = std::min(unquoted.find('\t', begin), unquoted.size());
    if (trimmed(std::string_view(unquoted).substr(begin, end - begin)).find(' ') !=
        std::string_view::npos)
      return any_blanks;
    begin = end + 1;
  }
  return '\t';
}

}  // namespace

bool starts_with_cell_error(std::string_view text) {
  // Their names differ by language, but all are capitals that end in ! or ?, or a form of #N/A.
  if (!text.starts_with('#')) return false;
  const std::size_t end = text.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ/0", 1);
  const std::string_view name = text.substr(1, end - 1);
  if (name == "N/A" || name == "NV" || name == "N/D") return true;
  return name.size() >= 3 && end < text.size() && (text[end] == '!' || text[end] == '?');
}

RecordReader::RecordReader(std::string_view text) : rest_(text) {
  if (text.size() > 5 && text.starts_with("sep=") && text[5] == '\n') {
    delimiter_ = text[4];
    rest_.remove_prefix(6);
    line_ = 1;
  } else {
    delimiter_ = delimiter_of(last_data_line(text));
  }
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
    if (is_comment(rest_)) rest_.remove_prefix(std::min(rest_.find('\n'), rest_.size()));
    for (bool more = !at_line_end(); more;) {
      if (count == record.cells.size()) record.cells.emplace_back();
      const bool quoted = read_cell(record.cells[count]);
      // A lone "" is how a missing value is written in a table of one column.
      blank = blank && record.cells[count].empty() && !(quoted && count == 0 && at_line_end());
      ++count;
      more = !at_line_end();
      if (more) rest_.remove_prefix(1);
      skip_padding();
      if (delimiter_ == any_blanks) more = !at_line_end();
    }
    if (!rest_.empty()) rest_.remove_prefix(1);
    // Spreadsheets pad rows with delimiters.
    while (count > 1 && record.cells[count - 1].empty()) --count;
    record.cells.resize(count);
    if (!blank) return true;
  }
  return false;
}

}  // namespace treeten::detail
