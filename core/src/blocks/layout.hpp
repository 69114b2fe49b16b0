#pragma once

#include <memory>
#include <span>
#include <vector>

#include "treeten/tensor.hpp"

// Where the entries of a block-sparse tensor lie. With its axes parted into rows and columns, it is
// a block-diagonal matrix, with one dense matrix per charge.
namespace treeten::detail {

struct Side;

/// Several axes as one. A key chooses a sector of each, and the keys of one charge make a group.
class Fusion {
 public:
  /// Of these axes of a tensor, in this order. The last few are remembered, as a sweep asks for
  /// each several times.
  static Side of(const Legs& legs, const std::vector<int>& directions, std::span<const Index> axes);

  /// Its positions are a run within its group, row-major over the axes.
  struct Key {
    Index group = 0;
    Index offset = 0;
  };
  struct Group {
    Charge charge;
    Index size = 0;
    /// Its part of the list of all keys by group.
    Index first_member = 0;
    Index members = 0;
  };

  Index order() const { return std::ssize(axes_); }
  const Sectors& axis(Index i) const { return *axes_[i].first; }
  /// Keys are numbered row-major over the sectors.
  const Key& key(Index number) const { return keys_[number]; }
  /// In the order of their first keys, which reversing all directions leaves as it is.
  const std::vector<Group>& groups() const { return groups_; }
  std::span<const Index> keys_of(Index group) const {
    return std::span(members_).subspan(groups_[group].first_member, groups_[group].members);
  }
  /// The group of a charge, or -1.
  Index find(const Charge& charge) const;

  /// Writes a key's sector on each axis.
  void decode(Index key, Index* sectors) const;
  /// Where each position of a group lies in a dense array with these strides.
  std::vector<Index> dense_offsets(Index group, std::span<const Index> strides) const;

 private:
  Fusion(const Legs& legs, const std::vector<int>& directions, std::span<const Index> axes);
  Index find_or_add(const Charge& charge);

  std::vector<std::pair<std::shared_ptr<const Sectors>, int>> axes_;
  std::vector<Key> keys_;
  std::vector<Group> groups_;
  std::vector<Index> members_;
  /// The groups by ascending charge.
  std::vector<Index> sorted_;
};

/// A fusion, perhaps with all its directions reversed.
struct Side {
  std::shared_ptr<const Fusion> fusion;
  int direction = 1;

  Side reversed() const { return {fusion, -direction}; }
};

/// The matrices follow each other in the order of their rows' groups, each row-major.
class BlockLayout {
 public:
  BlockLayout(const Side& rows, const Side& columns, const Charge& total);
  /// The axes in order, of which the first few make the rows.
  BlockLayout(const Legs& legs, const Flow& flow, Index row_axes);

  struct Block {
    Index row_group = 0;
    Index column_group = 0;
    Index rows = 0;
    Index columns = 0;
    Index start = 0;
  };

  const Fusion& rows() const { return *rows_; }
  const Fusion& columns() const { return *columns_; }
  Charge row_charge(const Block& block) const {
    return row_direction_ * rows_->groups()[block.row_group].charge;
  }
  Charge column_charge(const Block& block) const {
    return column_direction_ * columns_->groups()[block.column_group].charge;
  }
  const std::vector<Block>& blocks() const { return blocks_; }
  /// Null if no columns go with that group.
  const Block* block_of_rows(Index group) const {
    return block_of_rows_[group] < 0 ? nullptr : &blocks_[block_of_rows_[group]];
  }
  Index size() const { return size_; }

  /// Where each entry lies in the dense, row-major array.
  std::vector<Index> dense_offsets() const;

 private:
  std::shared_ptr<const Fusion> rows_;
  std::shared_ptr<const Fusion> columns_;
  int row_direction_;
  int column_direction_;
  std::vector<Block> blocks_;
  std::vector<Index> block_of_rows_;
  Index size_ = 0;
};

}  // namespace treeten::detail
