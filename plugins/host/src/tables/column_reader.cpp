#include "column_reader.hpp"

#include <cmath>

#include "treeten/detail/user_files.hpp"
#include "treeten/error.hpp"
#include "treeten/support/text.hpp"

namespace treeten::detail {
namespace {

/// Whole numbers may stand among the labels of a category that has no more than this many.
constexpr std::size_t most_mixed_labels = 12;

}  // namespace

ColumnReader::ColumnReader(std::string title, Kind kind, const Names& labels)
    : title_(std::move(title)), kind_(kind) {
  for (const std::string& label : labels) places_.emplace(label, places_.size());
}

void ColumnReader::refuse(const std::string& cell, Index line, std::string_view remedy) const {
  throw InputError(
      "line {}, column {}: {}; {}", line, title_,
      cell.empty() ? "the cell is empty or missing" : fmt::format("found '{:.40}'", cell), remedy);
}

void ColumnReader::add(const std::string& cell, Index line, DecimalMarks& marks) {
  if (kind_ == Kind::category) {
    const auto found = places_.find(unguarded(cell));
    if (found == places_.end()) {
      Names labels;
      for (const auto& [label, place] : places_) labels.push_back(label);
      refuse(cell, line, "the model has not seen this category; " + suggest(cell, labels));
    }
    numbers_.push_back(static_cast<double>(found->second));
    return;
  }
  const std::optional<double> number = parse_number(cell);
  if (number ? !std::isfinite(*number) : is_gap(cell) || kind_ == Kind::numbers) {
    refuse(cell, line,
           kind_ == Kind::either && is_gap(cell) ? "fill it in, or give --drop-missing"
                                                 : "every cell must hold a finite number");
  }
  numbers_.push_back(number.value_or(0));
  if (number) {
    marks.observe(cell, line);
    has_fraction_ = has_fraction_ || *number != std::round(*number);
  } else if (texts_++ == 0) {
    first_text_ = {cell, line};
  }
  if (kind_ == Kind::either && std::ssize(places_) <= most_categories) {
    const auto entry = places_.try_emplace(std::string(unguarded(cell)), places_.size()).first;
    rows_.push_back(static_cast<std::uint16_t>(entry->second));
  }
}

Names ColumnReader::finish(VectorSlot out) const {
  out = Eigen::Map<const Vector>(numbers_.data(), out.size());
  if (texts_ == 0) return {};
  const auto& [text, line] = first_text_;
  if (texts_ < out.size() && (texts_ == 1 || has_fraction_ || places_.size() > most_mixed_labels))
    refuse(text, line,
           "the column holds numbers, so mend the cell, or remove the row if it holds units");
  if (!is_category(std::ssize(places_), out.size()))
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
