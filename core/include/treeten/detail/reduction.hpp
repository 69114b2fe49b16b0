#pragma once

#include "treeten/support/parallel.hpp"

namespace treeten::detail {

/// Gives every rank the rows that sum_blocks has filled in passing.
void exchange_rows(MatrixSlot rows, Index block_size);

/// What the calling thread has summed so far, which is what a rank of a communicator would pass on.
struct Traffic {
  Index reductions = 0;
  Index bytes = 0;
};
Traffic traffic();

}  // namespace treeten::detail
