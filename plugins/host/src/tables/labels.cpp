#include "treeten/detail/labels.hpp"

#include <algorithm>
#include <cmath>
#include <regex>

#include "treeten/detail/text.hpp"
#include "treeten/error.hpp"

#include "cells.hpp"

namespace treeten::detail {
namespace {

/// Whole numbers may stand among the labels of a category that has no more than this many.
constexpr Index most_mixed_labels = 12;
constexpr Index least_summed_rows = 4;
/// A sum that is printed may be rounded by this share.
constexpr double total_rounding = 1e-3;

bool is_sum_of(double total, const VectorView& others) {
  const double miss = std::abs(total - others.sum());
  if (std::abs(total) > 2 * others.cwiseAbs().maxCoeff())
    return miss < total_rounding * std::abs(total);
  // Within the range of the others, only a match of many digits is no accident.
  return miss < 1e-12 * std::abs(total) && total != std::round(total * 1e4) / 1e4 &&
         (others.array() != total).all();
}

bool names_a_total(const std::string& label) {
  static const std::regex pattern(R"((.* )?(sub-?)?totals?( .*|:)?|sum(me)?:?|gesamt(ergebnis)?)");
  constexpr std::size_t longest = 200;
  return label.size() < longest && std::regex_match(caseless_key(label), pattern);
}

}  // namespace

bool is_faulty_numbers(Index word_rows, Index distinct, bool has_fraction) {
  return word_rows == 1 || has_fraction || (word_rows > 0 && distinct > most_mixed_labels);
}

std::optional<std::string> faulty_cell(const CellCounts& cells) {
  std::optional<std::string> word;
  std::optional<std::string> number;
  Index word_rows = 0;
  bool has_fraction = false;
  for (const auto& [cell, count] : cells) {
    const std::optional<double> value = parse_number(cell);
    (value ? number : word) = cell;
    word_rows += value ? 0 : count;
    has_fraction = has_fraction || (value && *value != std::round(*value));
  }
  if (!number || !is_faulty_numbers(word_rows, std::ssize(cells), has_fraction))
    return std::nullopt;
  return word ? word : number;
}

Names labels_of(const Names& cells, std::string_view column) {
  std::map<std::string, std::string> by_key;
  for (const std::string& cell : cells) {
    const std::string label = composed_form(cell);
    const std::string& other = by_key.try_emplace(caseless_key(label), label).first->second;
    require(other == label,
            "the column {} has the labels '{:.40}' and '{:.40}', which differ only in letter case "
            "or form; write them alike, or rename one",
            column, other, label);
  }
  Names labels;
  for (const auto& [key, label] : by_key) labels.push_back(label);
  std::ranges::sort(labels);
  if (numbers_of_labels(labels))
    std::ranges::stable_sort(labels, {},
                             [](const std::string& each) { return parse_number(each); });
  return labels;
}

std::optional<Index> find_label(const Names& labels, std::string_view text) {
  const auto only = [&](const auto& form_of) -> std::optional<Index> {
    const auto is_alike = [&, form = form_of(text)](const std::string& label) {
      return form_of(label) == form;
    };
    if (std::ranges::count_if(labels, is_alike) != 1) return std::nullopt;
    return std::ranges::find_if(labels, is_alike) - labels.begin();
  };
  if (const auto found = std::ranges::find(labels, text); found != labels.end())
    return found - labels.begin();
  return parse_number(text) ? only(parse_number) : only(caseless_key);
}

double place_of_label(const Names& labels, const std::string& label, std::string_view category) {
  if (const auto place = find_label(labels, label)) return static_cast<double>(*place);
  throw InputError("the model has not seen the category '{}' in '{}'; {}", label, category,
                   suggest(label, labels));
}

std::optional<Vector> numbers_of_labels(const Names& labels) {
  Vector numbers(std::ssize(labels));
  for (Index i = 0; i < numbers.size(); ++i) {
    numbers[i] = parse_number(labels[i]).value_or(HUGE_VAL);
    if (!std::isfinite(numbers[i]) || (numbers.head(i).array() == numbers[i]).any())
      return std::nullopt;
  }
  return numbers;
}

void require_no_totals(const DistributedRows& values, const Dataset& outline) {
  const Index others = values.rows() - 1;
  for (Index i = 0; i < values.cols() && others >= least_summed_rows; ++i) {
    const std::string& name = outline.table.columns[i];
    const Vector column = values.column(i);
    const auto labels = outline.categories.find(name);
    if (labels == outline.categories.end()) {
      const bool is_last = is_sum_of(column[others], column.head(others));
      require(!is_last && !is_sum_of(column[0], column.tail(others)),
              "the {} row is a total: its '{}' is the sum of all other rows; remove it",
              is_last ? "last" : "first", name);
      continue;
    }
    for (Index place = 0; place < std::ssize(labels->second); ++place) {
      require(!names_a_total(labels->second[place]) ||
                  (column.array() == static_cast<double>(place)).count() != 1,
              "the row with '{:.40}' in '{}' looks like a total; remove it, or rename the label",
              labels->second[place], name);
    }
  }
}

}  // namespace treeten::detail
