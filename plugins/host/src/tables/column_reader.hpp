#pragma once

#include <cmath>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "treeten/support/parallel.hpp"
#include "treeten/tree.hpp"

#include "cells.hpp"

namespace treeten::detail {

/// A column's first number, and what those below it are like.
struct ColumnSpread {
  double first = 0;
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  Index fractions = 0;
  /// A bare number is written with neither a decimal mark nor an exponent.
  bool is_first_bare = false;
  bool has_bare = false;
};

/// Gathers the cells of one column, as numbers or as the labels of a category.
class ColumnReader {
 public:
  enum class Kind { numbers, either, category };

  /// `title` names the column in errors. Only a category has `labels`. All rows are judged, but
  /// only some are `kept`.
  ColumnReader(std::string title, Kind kind, const Names& labels, Range kept);

  void add(const std::string& cell, Index line, DecimalMarks& marks);

  const ColumnSpread& spread() const { return spread_; }
  /// Writes the kept numbers, or the places in the labels, which it returns.
  Names finish(VectorSlot out) const;

 private:
  [[noreturn]] void refuse(const std::string& cell, Index line, std::string_view remedy) const;
  double place_of_label(const std::string& cell, Index line);

  std::string title_;
  Kind kind_;
  Names labels_;
  Range kept_;
  Index count_ = 0;
  std::vector<double> numbers_;
  /// The distinct cells and each kept row's place among them, for as long as they are few.
  std::map<std::string, std::size_t, std::less<>> places_;
  std::vector<std::uint16_t> rows_;
  Index texts_ = 0;
  ColumnSpread spread_;
  std::pair<std::string, Index> first_text_;
};

}  // namespace treeten::detail
