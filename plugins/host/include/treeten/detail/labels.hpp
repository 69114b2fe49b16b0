#pragma once

#include <map>
#include <optional>

#include "treeten/detail/distributed_rows.hpp"
#include "treeten/table.hpp"

// The rules for categories, which files and data frames share.
namespace treeten::detail {

inline constexpr Index most_categories = 100;
/// Whether a column of text has few enough distinct values.
inline bool is_category(Index distinct, Index rows) {
  return distinct <= std::min(most_categories, std::max<Index>(2, rows / 2));
}

/// Whether a cell is empty, or holds a usual mark for a missing value.
bool is_gap(std::string_view cell);

/// Whether a column of numbers and words is one of numbers with faulty cells, and no category.
bool is_faulty_numbers(Index word_rows, Index distinct, bool has_fraction);

/// How often each text occurs in a column.
using CellCounts = std::map<std::string, Index, std::less<>>;
/// The same test. It gives one of the faulty cells.
std::optional<std::string> faulty_cell(const CellCounts& cells);

/// The labels of a column with these cells, in order. Unicode's forms of one text are one label.
/// Labels that differ in letter case alone may or may not mean the same, and are an error.
Names labels_of(const Names& cells, std::string_view column);

/// The label that is this text, or else the only one that is the same number, or the same but for
/// letter case or Unicode form.
std::optional<Index> find_label(const Names& labels, std::string_view text);
/// An error if there is none.
double place_of_label(const Names& labels, const std::string& label, std::string_view category);

/// What the labels stand for, if each is a number.
std::optional<Vector> numbers_of_labels(const Names& labels);

/// Refuses a row of a spreadsheet's totals, which is known by its label or by its sums.
void require_no_totals(const DistributedRows& values, const Dataset& outline);

}  // namespace treeten::detail
