#include "records.hpp"

#include <algorithm>

#include "treeten/detail/text.hpp"
#include "treeten/error.hpp"

#include "cells.hpp"

namespace treeten::detail {

std::optional<char> declared_delimiter(std::string_view text) {
  if (text.size() > 5 && text.starts_with("sep=") && text[5] == '\n') return text[4];
  return std::nullopt;
}

RecordReader::RecordReader(const TextSource& source, char delimiter)
    : source_(&source), piece_(std::make_shared<TextSource::Piece>()), delimiter_(delimiter) {
  if (!has_more() || !declared_delimiter(rest_)) return;
  rest_.remove_prefix(rest_.find('\n') + 1);
  ++line_;
}

bool RecordReader::has_more() {
  while (rest_.empty() && source_ != nullptr && !source_->ends_at(piece_->end)) {
    piece_ = std::make_shared<TextSource::Piece>(source_->piece_at(piece_->end));
    rest_ = piece_->text;
  }
  return !rest_.empty();
}

void RecordReader::skip_comment() {
  if (!rest_.starts_with('#')) return;
  const std::string_view line = rest_.substr(0, rest_.find('\n'));
  const bool is_marked = line.size() == 1 || line[1] == ' ' || line[1] == '#' ||
                         (line[1] == '\t' && delimiter_ != '\t');
  if (!is_marked) return;
  const std::string_view text =
      trimmed(line.substr(std::min(line.find_first_not_of('#'), line.size())));
  if (!text.empty()) last_comment_ = {std::string(text), line_};
  rest_.remove_prefix(line.size());
}

void RecordReader::skip_padding() {
  rest_.remove_prefix(
      std::min(rest_.find_first_not_of(delimiter_ == '\t' ? " " : " \t"), rest_.size()));
}

void RecordReader::read_quoted(std::string& cell) {
  const Index first_line = line_;
  rest_.remove_prefix(1);
  do {
    require(has_more(), "line {}: a quote is never closed", first_line);
    const std::string_view part = rest_.substr(0, rest_.find('"'));
    cell += part;
    line_ += std::ranges::count(part, '\n');
    rest_.remove_prefix(part.size());
  } while (rest_.empty());
  rest_.remove_prefix(1);
}

bool RecordReader::read_cell(std::string& cell) {
  cell.clear();
  const bool quoted = rest_.starts_with('"');
  while (rest_.starts_with('"')) {
    read_quoted(cell);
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
  while (has_more()) {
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
