#include "treeten/detail/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <ctime>
#include <exception>
#include <mutex>
#include <vector>

#include <omp.h>

#include "treeten/error.hpp"
#include "treeten/threads.hpp"

namespace treeten {
namespace {

constexpr int max_threads = 4096;
/// A sum is split into at most this many partial sums, which bounds the threads that share it.
constexpr Index max_partial_sums = 64;
/// The partial sums that are held at one time have about this many entries together.
constexpr Index partial_sum_budget = Index{1} << 20;

std::atomic<int> chosen_thread_count = 0;

Index block_count(Index count, Index block_size) { return (count + block_size - 1) / block_size; }

/// Part `part` of `parts` nearly equal runs of whole blocks.
detail::Range share_of(Index count, Index block_size, Index part, Index parts) {
  const Index blocks = block_count(count, block_size);
  const Index begin = blocks * part / parts * block_size;
  return {begin, std::min(count, blocks * (part + 1) / parts * block_size) - begin};
}

int available_threads() { return omp_in_parallel() != 0 ? 1 : thread_count(); }

double thread_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

/// When other programs hold the cores, each short parallel loop waits a whole time slice for its
/// slowest thread, which can cost ten times the work. One thread then goes on alone for a while.
class CrowdingWatch {
 public:
  bool is_crowded() const { return omp_get_wtime() < alone_until_; }

  void record(double waited, double worked) {
    waited_ += waited;
    worked_ += worked;
    if (waited_ < window_seconds) return;
    if (worked_ < least_useful_share * waited_) alone_until_ = omp_get_wtime() + rest_seconds;
    waited_ = worked_ = 0;
  }

 private:
  static constexpr double window_seconds = 0.1;
  static constexpr double rest_seconds = 1;
  static constexpr double least_useful_share = 0.8;

  double waited_ = 0;
  double worked_ = 0;
  double alone_until_ = 0;
};

/// A static schedule gives a thread the same samples in every pass, so they stay in its cache.
void run_tasks(Index tasks, const std::function<void(Index)>& work) {
  const int threads = available_threads();
  thread_local CrowdingWatch watch;
  if (threads == 1 || tasks <= 1 || watch.is_crowded()) {
    for (Index task = 0; task < tasks; ++task) work(task);
    return;
  }
  std::atomic<Index> first_failed = tasks;
  std::exception_ptr failure;
  std::mutex failure_mutex;
  const double began = omp_get_wtime();
  double worked = 0;
#pragma omp parallel num_threads(threads) reduction(+ : worked)
  {
    worked -= thread_seconds();
#pragma omp for schedule(static) nowait
    for (Index task = 0; task < tasks; ++task) {
      if (task > first_failed) continue;
      try {
        work(task);
      } catch (...) {
        const std::scoped_lock lock(failure_mutex);
        if (task < first_failed) {
          first_failed = task;
          failure = std::current_exception();
        }
      }
    }
    worked += thread_seconds();
  }
  watch.record(omp_get_wtime() - began, worked);
  if (failure) std::rethrow_exception(failure);
}

}  // namespace

void set_thread_count(int count) {
  detail::require(count >= 0 && count <= max_threads,
                  "the thread count is {}; it must be from 1 to {}, or 0 for the default", count,
                  max_threads);
  chosen_thread_count = count;
}

int thread_count() {
  const int chosen = chosen_thread_count;
  return chosen > 0 ? chosen : omp_get_max_threads();
}

void detail::for_blocks(Index count, Index block_size, const std::function<void(Range)>& work) {
  run_tasks(block_count(count, block_size), [&](Index block) {
    work({block * block_size, std::min(block_size, count - block * block_size)});
  });
}

void detail::for_shares(Index count, Index block_size, const std::function<void(Range)>& work) {
  const Index parts = std::min<Index>(available_threads(), block_count(count, block_size));
  run_tasks(parts, [&](Index part) { work(share_of(count, block_size, part, parts)); });
}

Vector detail::sum_blocks(Index count, Index block_size, Index length,
                          const std::function<void(Range, Vector&)>& add) {
  const Index parts = std::min(max_partial_sums, block_count(count, block_size));
  const Index wave = std::max<Index>(available_threads(), partial_sum_budget / (length + 1));
  std::vector<Vector> partial(std::min(parts, wave));
  Vector total = Vector::Zero(length);
  for (Index first = 0; first < parts; first += wave) {
    const Index held = std::min(wave, parts - first);
    run_tasks(held, [&](Index i) {
      const Range share = share_of(count, block_size, first + i, parts);
      partial[i].setZero(length);
      for (Index begin = share.begin; begin < share.end(); begin += block_size) {
        add({begin, std::min(block_size, share.end() - begin)}, partial[i]);
      }
    });
    for (Index i = 0; i < held; ++i) total += partial[i];
  }
  return total;
}

}  // namespace treeten
