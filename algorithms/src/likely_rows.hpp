#pragma once

#include <vector>

#include "treeten/detail/distributed_rows.hpp"
#include "treeten/random.hpp"

namespace treeten::detail {

/// Whether new entries may lie between two neighbouring ones of a column that each occur once.
enum class Gaps { kept, filled };

/// New rows that could have been among these, or lie a little further out. Each mixes the ranks of
/// two rows column by column, which keeps each column's values and much of their dependence.
Matrix likely_rows(const DistributedRows& rows, Index count, RandomStream random,
                   Gaps gaps = Gaps::kept);

/// Per row, the first one that it repeats, or else itself. Rows that would often be equal by
/// chance, as those of a few discrete columns are, do not count as repeats. Any `values`
/// are a further column.
std::vector<Index> originals_of(const DistributedRows& rows, const Vector& values = {});

}  // namespace treeten::detail
