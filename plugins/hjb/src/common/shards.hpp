#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "treeten/random.hpp"

#include "ranges.hpp"

namespace treeten::hjb {

/// Cuts rows into equal shards of a bounded size, which begin at multiples of `period`.
std::vector<Range> shard_ranges(Index rows, Index columns, Index period);

/// An independent stream for each shard.
inline RandomStream for_shard(const RandomStream& random, Range shard) {
  return shard.begin == 0 ? random : random.fork("slab").fork(shard.begin);
}

/// A tall matrix as runs of rows, which the ranks of a communicator hold in turn; a lone one is
/// held by all. All ranks make every call together, except `block`. No result depends on their
/// number. Copies share their entries.
class Shards {
 public:
  /// Its result depends on these rows, which it may ask `block` for.
  using Work = std::function<Matrix(Range)>;

  /// With room for so many shards.
  explicit Shards(Index count = 0) : is_lone_(count == 1) {}
  static Shards lone(Matrix whole);
  void append(Matrix shard);

  Index rows() const { return ranges_.empty() ? 0 : ranges_.back().end(); }
  Index cols() const { return cols_; }
  /// Some may be empty.
  const std::vector<Range>& ranges() const { return ranges_; }

  /// Rows within a shard that this rank holds. Matrices with equally many shards are held alike.
  MatrixView block(Range rows) const;
  /// Every rank gets these rows.
  Matrix gathered(Range rows) const;
  /// The same for one shard, which is copied into `room` only where it must be passed on.
  MatrixView seen(Range shard, Matrix& room) const;
  Matrix gathered(const std::vector<Index>& rows) const;
  Vector column(Index number) const;

  /// Each row stays in its shard, so they must ascend.
  Shards picked(const std::vector<Index>& rows) const;
  Shards part(Range rows) const;
  /// With the rows of `entries` in these places, which ascend. Those past the end are left out.
  Shards replaced(const std::vector<Index>& places, const Matrix& entries) const;

  /// With a row of so many columns for each row here, made by the rank that holds it.
  Shards mapped(Index columns, const Work& work) const;
  /// The same for one column, which every rank gets.
  Vector per_row(const Work& work) const;
  /// Of a term of this shape for each shard.
  Matrix sum(Index rows, Index columns, const Work& work) const;

 private:
  struct Held {
    /// Null on the other ranks.
    std::shared_ptr<const Matrix> entries;
    Index first_row = 0;
  };

  Index count() const { return std::ssize(ranges_); }
  Index shard_of(Index row) const;
  bool is_held_by_all() const;
  bool holds(Index shard) const;
  void add(Index rows, Held held);
  /// Passes a result of a shard from its holder to the others.
  void share(Index shard, Matrix& result) const;

  bool is_lone_;
  Index cols_ = 0;
  std::vector<Range> ranges_;
  std::vector<Held> held_;
};

}  // namespace treeten::hjb
