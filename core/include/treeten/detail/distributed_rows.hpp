#pragma once

#include <memory>
#include <vector>

#include "treeten/support/parallel.hpp"

namespace treeten::detail {

/// A tall matrix of which each rank of a communicator holds only the rows that sum_blocks and
/// fill_shares give it. Copies share their numbers.
class DistributedRows {
 public:
  /// Blocks of more rows than this may reach past what a rank holds.
  static constexpr Index largest_block = 2048;

  /// What this rank holds of so many rows. It begins at a multiple of largest_block.
  static Range share_of(Index rows);

  DistributedRows() = default;
  /// From the share_of(rows).
  DistributedRows(Index rows, Matrix share);
  /// Borrows a matrix that every rank has whole.
  static DistributedRows borrowing(const MatrixView& whole);

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  Range held() const { return held_; }
  /// The rows must be among those held.
  MatrixView block(Range rows) const;
  MatrixView held_block() const { return block(held_); }
  /// A matrix of so many columns that is distributed like this one. `fill` makes its rows from
  /// these, in blocks that do not depend on the ranks.
  DistributedRows mapped(Index columns,
                         const std::function<void(const MatrixView&, MatrixSlot)>& fill) const;

  // All ranks must call these together. They pass one column at a time.

  Vector column(Index number) const { return column(number, {0, rows_}); }
  Vector column(Index number, Range window) const;
  /// Every rank gets these rows, or up to so many of the first.
  Matrix gathered(const std::vector<Index>& rows) const;
  Matrix head(Index count) const;
  /// These rows, distributed anew.
  DistributedRows picked(const std::vector<Index>& rows) const;

 private:
  Matrix part_of(const std::vector<Index>& rows, Range part) const;

  /// Null if the numbers are borrowed.
  std::shared_ptr<const Matrix> owned_;
  const double* data_ = nullptr;
  Index stride_ = 0;
  Index rows_ = 0;
  Index cols_ = 0;
  Range held_;
  bool is_distributed_ = false;
};

/// Threads and ranks share most of the work.
Vector sorted(Vector entries);

}  // namespace treeten::detail
