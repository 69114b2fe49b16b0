#include "column_reader.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/user_files.hpp"
#include "treeten/error.hpp"
#include "treeten/support/text.hpp"

namespace treeten::detail {
namespace {

void note(double number, const std::string& cell, Index row, ColumnSpread& spread) {
  const bool is_bare = cell.find_first_not_of("+-0123456789") == std::string::npos;
  if (row == 0) {
    spread.first = number;
    spread.is_first_bare = is_bare;
    return;
  }
  spread.low = std::min(spread.low, number);
  spread.high = std::max(spread.high, number);
  spread.fractions += number != std::round(number) ? 1 : 0;
  spread.has_bare = spread.has_bare || is_bare;
}

}  // namespace

ColumnReader::ColumnReader(std::string title, Kind kind, const Names& labels, Range kept)
    : title_(std::move(title)), kind_(kind), labels_(labels), kept_(kept) {}

void ColumnReader::refuse(const std::string& cell, Index line, std::string_view remedy) const {
  throw InputError(
      "line {}, column {}: {}; {}", line, title_,
      cell.empty() ? "the cell is empty or missing" : fmt::format("found '{:.40}'", cell), remedy);
}

double ColumnReader::place_of_label(const std::string& cell, Index line) {
  auto known = places_.find(cell);
  if (known == places_.end()) {
    const std::optional<Index> place = find_label(labels_, unguarded(cell));
    if (!place)
      refuse(cell, line, "the model has not seen this category; " + suggest(cell, labels_));
    known = places_.emplace(cell, *place).first;
  }
  return static_cast<double>(known->second);
}

void ColumnReader::add(const std::string& cell, Index line, DecimalMarks& marks) {
  const Index row = count_++;
  const bool is_kept = row >= kept_.begin && row < kept_.end();
  if (kind_ == Kind::category) {
    const double place = place_of_label(cell, line);
    if (is_kept) numbers_.push_back(place);
    return;
  }
  const std::optional<double> number = parse_number(cell);
  if (number ? !std::isfinite(*number) : is_gap(cell) || kind_ == Kind::numbers) {
    refuse(cell, line,
           kind_ == Kind::either && is_gap(cell) ? "fill it in, or give --drop-missing"
                                                 : "every cell must hold a finite number");
  }
  if (is_kept) numbers_.push_back(number.value_or(0));
  if (number) {
    marks.observe(cell, line);
    note(*number, cell, row, spread_);
  } else if (texts_++ == 0) {
    first_text_ = {cell, line};
  }
  if (kind_ == Kind::either && std::ssize(places_) <= most_categories) {
    const auto entry = places_.try_emplace(std::string(unguarded(cell)), places_.size()).first;
    if (is_kept) rows_.push_back(static_cast<std::uint16_t>(entry->second));
  }
}

Names ColumnReader::finish(VectorSlot out) const {
  out = Eigen::Map<const Vector>(numbers_.data(), out.size());
  if (texts_ == 0) return {};
  const auto& [text, line] = first_text_;
  const bool has_fraction = spread_.fractions > 0 || spread_.first != std::round(spread_.first);
  if (texts_ < count_ && is_faulty_numbers(texts_, std::ssize(places_), has_fraction))
    refuse(text, line,
           "the column holds numbers, so mend the cell, or remove the row if it holds units");
  if (!is_category(std::ssize(places_), count_))
    refuse(text, line,
           "its text has too many distinct values for a category; give --ignore for it");
  Names cells;
  for (const auto& [cell, place] : places_) cells.push_back(cell);
  Names labels = labels_of(cells, title_);
  std::vector<double> codes(places_.size());
  for (const auto& [cell, place] : places_)
    codes[place] = detail::place_of_label(labels, cell, title_);
  for (Index row = 0; row < out.size(); ++row) out[row] = codes[rows_[row]];
  return labels;
}

}  // namespace treeten::detail
