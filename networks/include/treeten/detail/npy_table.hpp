#pragma once

#include <functional>
#include <string>

#include "treeten/support/parallel.hpp"

namespace treeten::detail {

/// A .npy array of one or two axes, which is read some rows at a time.
class NpyTable {
 public:
  using ReadBytes = std::function<std::string(Range)>;

  /// From a file of `size` bytes.
  NpyTable(ReadBytes read, Index size);

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  Matrix block(Range rows) const;

 private:
  ReadBytes read_;
  std::string type_;
  bool is_by_columns_ = false;
  Index rows_ = 0;
  Index cols_ = 1;
  Index data_begin_ = 0;
  Index entry_bytes_ = 0;
};

}  // namespace treeten::detail
