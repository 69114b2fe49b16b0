#pragma once

#include "backup.hpp"

namespace treeten::hjb {

/// A degree for the states' bases: enough for the backup along lines through the given points, and
/// more where there are few states, since each then bears more of the kinks that later steps bring.
Index choose_degree(const Backup& backup, const MatrixView& points, const Box& domains,
                    double tolerance, Index most);

}  // namespace treeten::hjb
