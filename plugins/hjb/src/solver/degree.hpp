#pragma once

#include "treeten/tree_function.hpp"

#include "backup.hpp"

namespace treeten::hjb {

inline constexpr Index max_degree = 64;

/// A degree for the states' bases: enough for the backup along lines through the given points, and
/// more where there are few states, since each then bears more of the kinks that later steps bring.
Index choose_degree(const Backup& backup, const MatrixView& points, const Box& domains,
                    double tolerance, Index most);

/// The space of q, with more degrees for each of its first `states` variables whose highest ones
/// still hold over `tolerance` of its norm. Ridges sharpen with the distance from the horizon.
FunctionSpace with_degrees_for(const TreeFunction& q, Index states, double tolerance);

}  // namespace treeten::hjb
