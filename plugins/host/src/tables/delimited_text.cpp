#include "delimited_text.hpp"

#include <algorithm>

#include "treeten/detail/distributed_rows.hpp"
#include "treeten/error.hpp"
#include "treeten/support/memory.hpp"

#include "heading.hpp"

namespace treeten::detail {
namespace {

class TextTable {
 public:
  TextTable(const TextSource& text, const Names& wanted)
      : dialect_(dialect_of(text)), reader_(text, dialect_.delimiter) {
    heading_ = read_heading(reader_, dialect_, wanted);
    const auto& header = heading_.header;
    width_ = header ? header->cells.size() : widest_row();
    const bool is_indexed =
        header && width_ > 1 && (header->cells[0].empty() || header->cells[0] == "Unnamed: 0");
    outline_.has_header = header && !is_numbered_header(*header);
    for (std::size_t place = is_indexed ? 1 : 0; place < width_; ++place) {
      // Doubled tabs that align a table leave columns with nothing in them.
      if (header && header->cells[place].empty() && is_empty_below(place)) continue;
      places_.push_back(place);
      if (header) outline_.columns.emplace_back(unguarded(header->cells[place]));
    }
    if (!outline_.has_header) outline_.columns = numbered_names(std::ssize(places_));
  }

  const Table& outline() const { return outline_; }

  /// Those that `read` will take.
  Index count_rows(const std::vector<Pick>& picks, bool drops_gaps) const {
    Index rows = 0;
    for_rows([&](const Record& record) { rows += drops_gaps && has_gap(record, picks) ? 0 : 1; });
    return rows;
  }

  TablePart read(const std::vector<Pick>& picks, bool drops_gaps, Range kept) const {
    Dataset data{{.has_header = outline_.has_header}};
    std::vector<ColumnReader> columns;
    for (const auto& [column, kind, labels] : picks) {
      const std::string& name = data.table.columns.emplace_back(outline_.columns[column]);
      const std::size_t number = places_[column] + 1;
      columns.emplace_back(
          outline_.has_header ? fmt::format("{} ('{}')", number, name) : std::to_string(number),
          kind, labels, kept);
    }
    DecimalMarks marks;
    Index rows = 0;
    const Index first_line = heading_.header ? heading_.header->line : heading_.first_row.line;
    for_rows([&](Record& record) {
      require(record.cells.size() <= width_, "line {} has {} cells, but line {} has {}",
              record.line, record.cells.size(), first_line, width_);
      // Between blanks, nothing shows which cell is missing.
      require(record.cells.size() == width_ || dialect_.delimiter != any_blanks,
              "line {} has {} cells, but line {} has {}; a cell is empty or missing", record.line,
              record.cells.size(), first_line, width_);
      record.cells.resize(width_);
      if (drops_gaps && has_gap(record, picks)) {
        ++data.dropped_rows;
        return;
      }
      for (std::size_t i = 0; i < picks.size(); ++i)
        columns[i].add(record.cells[places_[picks[i].column]], record.line, marks);
      ++rows;
    });
    require(rows > 0, "each of its {} rows has a gap", data.dropped_rows);
    data.table.values.resize(std::clamp<Index>(rows - kept.begin, 0, kept.size), std::ssize(picks));
    std::vector<ColumnSpread> numeric;
    for (Index i = 0; i < std::ssize(picks); ++i) {
      Names labels = columns[i].finish(data.table.values.col(i));
      if (labels.empty() && picks[i].labels.empty()) numeric.push_back(columns[i].spread());
      if (!labels.empty()) data.categories[data.table.columns[i]] = std::move(labels);
    }
    marks.require_clear(dialect_.delimiter);
    if (!heading_.header) require_no_numeric_header(numeric, rows, first_line);
    return {std::move(data), rows};
  }

 private:
  bool has_gap(const Record& record, const std::vector<Pick>& picks) const {
    return std::ranges::any_of(picks, [&](const Pick& pick) {
      const std::size_t place = places_[pick.column];
      return place >= record.cells.size() || is_gap(record.cells[place]);
    });
  }

  template <typename Visit>
  void for_rows(const Visit& visit) const {
    RecordReader reader = reader_;
    Record record = heading_.first_row;
    do {
      // A row may begin with #, but then it has all its cells.
      if (!record.has_hash || (record.width == dialect_.width && dialect_.width > 1)) visit(record);
    } while (reader.next(record));
  }

  /// With no header, the first row may lack its last cells.
  std::size_t widest_row() const {
    std::size_t widest = heading_.first_row.cells.size();
    if (widest >= heading_.first_row.width) return widest;
    for_rows([&](const Record& record) {
      widest = std::max(widest, std::min(record.cells.size(), heading_.first_row.width));
    });
    return widest;
  }

  bool is_empty_below(std::size_t place) {
    if (is_filled_.empty()) {
      is_filled_.assign(width_, false);
      for_rows([&](const Record& record) {
        for (std::size_t i = 0; i < std::min(width_, record.cells.size()); ++i)
          is_filled_[i] = is_filled_[i] || !record.cells[i].empty();
      });
    }
    return !is_filled_[place];
  }

  Dialect dialect_;
  RecordReader reader_;
  Heading heading_;
  std::size_t width_ = 0;
  Table outline_;
  /// Per column of the outline, its place in a record.
  std::vector<std::size_t> places_;
  std::vector<bool> is_filled_;
};

}  // namespace

TablePart parse_delimited(const TextSource& text, const TableRequest& request) {
  const TextTable table(text, request.wanted);
  const std::vector<Pick> picks = request.choose(table.outline());
  const Index lines = text.count('\n') + 1;
  const Range kept = request.is_distributed
                         ? DistributedRows::share_of(table.count_rows(picks, request.drops_gaps))
                         : Range{0, lines};
  // No table has more cells than characters.
  const double cells = std::min(static_cast<double>(kept.size) * static_cast<double>(picks.size()),
                                static_cast<double>(text.length()));
  require_memory(2 * sizeof(double) * cells,
                 fmt::format("a table of {} rows and {} columns", kept.size, picks.size()),
                 "use fewer rows, or leave out columns");
  return table.read(picks, request.drops_gaps, kept);
}

}  // namespace treeten::detail
