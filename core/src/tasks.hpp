#pragma once

#include <functional>

#include "treeten/matrix.hpp"

namespace treeten::detail {

inline Index block_count(Index count, Index block_size) {
  return (count + block_size - 1) / block_size;
}

int available_threads();

/// Fixed runs of tasks give a thread the same samples in every pass, so they stay in its cache.
/// Tasks whose work differs are dealt on demand.
enum class Dealing { fixed_runs, on_demand };
void run_tasks(Index tasks, const std::function<void(Index)>& work,
               Dealing dealing = Dealing::fixed_runs);

/// Runs tasks of unequal sizes, each on the thread that has least so far. If their sizes add up to
/// less than `least_shared`, or one outweighs the others, they all run on the calling thread.
void share_by_work(Index tasks, const std::function<Index(Index)>& size, Index least_shared,
                   const std::function<void(Index)>& work);

}  // namespace treeten::detail
