#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "treeten/tree.hpp"

#include "cells.hpp"

namespace treeten::detail {

/// Gathers the cells of one column, as numbers or as the labels of a category.
class ColumnReader {
 public:
  enum class Kind { numbers, either, category };

  /// `title` names the column in errors. Only a category has `labels`.
  ColumnReader(std::string title, Kind kind, const Names& labels = {});

  void add(const std::string& cell, Index line, DecimalMarks& marks);

  /// Writes the numbers, or the places in the labels, which it returns.
  Names finish(VectorSlot out) const;

 private:
  [[noreturn]] void refuse(const std::string& cell, Index line, std::string_view remedy) const;

  std::string title_;
  Kind kind_;
  std::vector<double> numbers_;
  /// The distinct cells and each row's place among them, for as long as they are few.
  std::map<std::string, std::size_t, std::less<>> places_;
  std::vector<std::uint16_t> rows_;
  Index texts_ = 0;
  bool has_fraction_ = false;
  std::pair<std::string, Index> first_text_;
};

}  // namespace treeten::detail
