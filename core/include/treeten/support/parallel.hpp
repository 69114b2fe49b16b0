#pragma once

#include <functional>
#include <vector>

#include "treeten/matrix.hpp"

// Work that is shared among threads and, under MPI, among a communicator of processes called ranks.
// If blocks throw, the exception of the first of them is thrown again. A call from inside a block
// runs on that block's thread.
namespace treeten {

/// A run of consecutive items.
struct Range {
  Index begin = 0;
  Index size = 0;

  Index end() const { return begin + size; }
  bool operator==(const Range&) const = default;
};

/// Cuts `count` items into blocks and deals them to the threads.
void for_blocks(Index count, Index block_size, const std::function<void(Range)>& work);

/// Like for_blocks, but each thread gets one run of whole blocks, so that it can set up once.
void for_shares(Index count, Index block_size, const std::function<void(Range)>& work);

/// Like for_shares, for work that fills these rows of the outputs, which have equally many. The
/// ranks of a communicator share it, and each ends up with all rows.
void fill_shares(std::vector<MatrixSlot> outputs, Index block_size,
                 const std::function<void(Range)>& work);

/// The same, with a call for each block. A thread takes the next block when it is free.
void fill_blocks(std::vector<MatrixSlot> outputs, Index block_size,
                 const std::function<void(Range)>& work);

/// The one reduction: `add` adds a block's terms to a vector of the given length. The order of the
/// additions depends on `count` and `block_size` alone, never on the threads or the ranks. A block
/// is seen by one rank only, and by the same one in every call with these two numbers.
Vector sum_blocks(Index count, Index block_size, Index length,
                  const std::function<void(Range, Vector& sum)>& add);

/// Whether this is rank 0, which alone writes files.
bool is_leader();

/// The leader's value. The other ranks wait here until it has come this far.
Index leaders_value(Index value);

}  // namespace treeten
