#include "treeten/support/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdlib>
#include <ctime>
#include <exception>
#include <fstream>
#include <mutex>
#include <sstream>

#include <omp.h>
#include <pthread.h>

#include "treeten/detail/communicator.hpp"
#include "treeten/detail/control_groups.hpp"
#include "treeten/error.hpp"
#include "treeten/support/interrupt.hpp"
#include "treeten/threads.hpp"

#include "tasks.hpp"

namespace treeten {
namespace {

constexpr int max_threads = 4096;

std::atomic<int> chosen_thread_count = 0;

/// Whether this process is a fork that has not started a program of its own.
bool is_forked() {
  constexpr unsigned forked_without_exec = 0x40;
  constexpr int fields_before_flags = 6;
  std::string line;
  std::getline(std::ifstream("/proc/self/stat"), line);
  std::istringstream fields(line.substr(line.rfind(')') + 1));
  for (int field = 0; field < fields_before_flags; ++field) fields >> line;
  unsigned flags = 0;
  return fields >> flags && (flags & forked_without_exec) != 0;
}

// OpenMP's threads do not survive a fork, and a child that asked for them would wait for ever. Any
// library may have started them. So they are ended before each fork, and a child that was forked
// before this library was loaded does without.
const int fork_handler =
    pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
const bool lost_threads = fork_handler != 0 || is_forked();

int default_thread_count() {
  static const double quota = std::getenv("OMP_NUM_THREADS") != nullptr
                                  ? HUGE_VAL
                                  : std::ceil(detail::control_group_limits().processors);
  return static_cast<int>(std::clamp<double>(quota, 1, omp_get_max_threads()));
}

/// Part `part` of `parts` nearly equal runs of whole blocks.
Range share_of(Index count, Index block_size, Index part, Index parts) {
  const Index blocks = detail::block_count(count, block_size);
  const Index begin = blocks * part / parts * block_size;
  return {begin, std::min(count, blocks * (part + 1) / parts * block_size) - begin};
}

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
    if (worked_ < least_useful_share * waited_) {
      alone_until_ = omp_get_wtime() + rest_seconds_;
      rest_seconds_ = std::min(2 * rest_seconds_, longest_rest);
    } else {
      rest_seconds_ = window_seconds;
    }
    waited_ = worked_ = 0;
  }

 private:
  static constexpr double window_seconds = 0.1;
  static constexpr double longest_rest = 1.6;
  static constexpr double least_useful_share = 0.8;

  double waited_ = 0;
  double worked_ = 0;
  double alone_until_ = 0;
  /// Short at first, as the crowd may be a BLAS whose threads spin for a moment after their job.
  double rest_seconds_ = window_seconds;
};

}  // namespace

int detail::available_threads() {
  return lost_threads || omp_in_parallel() != 0 ? 1 : thread_count();
}

void detail::run_tasks(Index tasks, const std::function<void(Index)>& work, Dealing dealing) {
  const detail::Membership alone(nullptr);
  const int threads = detail::available_threads();
  thread_local CrowdingWatch watch;
  if (threads == 1 || tasks <= 1 || watch.is_crowded()) {
    for (Index task = 0; task < tasks; ++task) {
      check_for_interrupt();
      work(task);
    }
    return;
  }
  std::atomic<Index> first_failed = tasks;
  std::exception_ptr failure;
  std::mutex failure_mutex;
  const auto run = [&](Index task) {
    if (task > first_failed) return;
    try {
      check_for_interrupt();
      work(task);
    } catch (...) {
      const std::scoped_lock lock(failure_mutex);
      if (task < first_failed) {
        first_failed = task;
        failure = std::current_exception();
      }
    }
  };
  std::atomic<Index> next = 0;
  const double began = omp_get_wtime();
  double worked = 0;
#pragma omp parallel num_threads(threads) reduction(+ : worked)
  {
    worked -= thread_seconds();
    if (dealing == Dealing::on_demand) {
      for (Index task = next++; task < tasks; task = next++) run(task);
    } else {
#pragma omp for schedule(static) nowait
      for (Index task = 0; task < tasks; ++task) run(task);
    }
    worked += thread_seconds();
  }
  watch.record(omp_get_wtime() - began, worked);
  if (failure) std::rethrow_exception(failure);
}

void detail::share_by_work(Index tasks, const std::function<Index(Index)>& size, Index least_shared,
                           const std::function<void(Index)>& work) {
  Index total = 0;
  Index largest = 0;
  for (Index task = 0; task < tasks; ++task) {
    total += size(task);
    largest = std::max(largest, size(task));
  }
  const int threads = total < least_shared || 4 * largest > 3 * total ? 1 : available_threads();
  if (threads == 1) {
    for (Index task = 0; task < tasks; ++task) work(task);
    return;
  }
  std::vector<std::vector<Index>> shares(threads);
  std::vector<Index> loads(threads, 0);
  for (Index task = 0; task < tasks; ++task) {
    const auto least = std::ranges::min_element(loads);
    *least += size(task);
    shares[least - loads.begin()].push_back(task);
  }
  run_tasks(threads, [&](Index thread) { std::ranges::for_each(shares[thread], work); });
}

void set_thread_count(int count) {
  detail::require(count >= 0 && count <= max_threads,
                  "the thread count is {}; it must be from 1 to {}, or 0 for the default", count,
                  max_threads);
  chosen_thread_count = count;
}

int thread_count() {
  const int chosen = chosen_thread_count;
  return chosen > 0 ? chosen : default_thread_count();
}

void for_blocks(Index count, Index block_size, const std::function<void(Range)>& work) {
  detail::run_tasks(detail::block_count(count, block_size), [&](Index block) {
    work({block * block_size, std::min(block_size, count - block * block_size)});
  });
}

void for_shares(Index count, Index block_size, const std::function<void(Range)>& work) {
  const Index parts =
      std::min<Index>(detail::available_threads(), detail::block_count(count, block_size));
  detail::run_tasks(parts, [&](Index part) { work(share_of(count, block_size, part, parts)); });
}

}  // namespace treeten
