#include "column_reader.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/user_files.hpp"
#include "treeten/error.hpp"
#include "treeten/support/text.hpp"

namespace treeten::detail {
namespace {

/// Whole numbers may stand among the labels of a category that has no more than this many.
constexpr std::size_t most_mixed_labels = 12;

void note(double number, Index row, ColumnSpread& spread) {
  if (row == 0) {
    spread.first = number;
    return;
  }
  spread.low = std::min(spread.low, number);
  spread.high = std::max(spread.high, number);
  spread.fractions += number != std::round(number) ? 1 : 0;
}

}  // namespace

ColumnReader::ColumnReader(std::string title, Kind kind, const Names& labels, Range kept)
    : title_(std::move(title)), kind_(kind), kept_(kept) {
  for (const std::string& label : labels) places_.emplace(label, places_.size());
}

void ColumnReader::refuse(const std::string& cell, Index line, std::string_view remedy) const {
  throw InputError(
      "line {}, column {}: {}; {}", line, title_,
      cell.empty() ? "the cell is empty or missing" : fmt::format("found '{:.40}'", cell), remedy);
}

double ColumnReader::place_of_label(const std::string& cell, Index line) const {
  if (const auto found = places_.find(unguarded(cell)); found != places_.end())
    return static_cast<double>(found->second);
  Names labels;
  for (const auto& [label, place] : places_) labels.push_back(label);
  refuse(cell, line, "the model has not seen this category; " + suggest(cell, labels));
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
    note(*number, row, spread_);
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
  if (texts_ < count_ && (texts_ == 1 || has_fraction || places_.size() > most_mixed_labels))
    refuse(text, line,
           "the column holds numbers, so mend the cell, or remove the row if it holds units");
  if (!is_category(std::ssize(places_), count_))
    refuse(text, line,
           "its text has too many distinct values for a category; give --ignore for it");
  Names labels;
  std::vector<double> codes(places_.size());
  for (const auto& [label, place] : places_) {
    codes[place] = static_cast<double>(labels.size());
    labels.push_back(label);
  }
  for (Index row = 0; row < out.size(); ++row) out[row] = codes[rows_[row]];
  return labels;
}

}  // namespace treeten::detail
