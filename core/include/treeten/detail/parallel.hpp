#pragma once

#include <functional>

#include "treeten/matrix.hpp"

namespace treeten::detail {

/// A run of consecutive items.
struct Range {
  Index begin = 0;
  Index size = 0;

  Index end() const { return begin + size; }
};

/// Cuts `count` items into blocks and deals them to the threads. If blocks throw, the exception
/// of the first of them is thrown again. A call from inside a block runs on that block's thread.
void for_blocks(Index count, Index block_size, const std::function<void(Range)>& work);

/// Like for_blocks, but each thread gets one run of whole blocks, so that it can set up once.
void for_shares(Index count, Index block_size, const std::function<void(Range)>& work);

/// The one reduction: `add` adds a block's terms to a vector of the given length. The order of
/// the additions depends on `count` and `block_size` alone, never on the threads.
Vector sum_blocks(Index count, Index block_size, Index length,
                  const std::function<void(Range, Vector& sum)>& add);

}  // namespace treeten::detail
