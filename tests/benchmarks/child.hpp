#pragma once

#include <cstdio>
#include <cstdlib>

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "treeten/error.hpp"

namespace treeten::testing {

inline double peak_mebibytes() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return static_cast<double>(usage.ru_maxrss) / 1024;
}

/// Runs the work in a process of its own, so that the peak memory is that of this work. The caller
/// must not have used threads.
template <typename Work>
auto in_child(const Work& work) {
  std::fflush(stdout);
  int ends[2];
  if (pipe(ends) != 0) throw ComputationError("cannot make a pipe");
  decltype(work()) result{};
  if (fork() == 0) {
    result = work();
    std::fflush(stdout);
    std::_Exit(write(ends[1], &result, sizeof(result)) > 0 ? 0 : 1);
  }
  close(ends[1]);
  const bool answered = read(ends[0], &result, sizeof(result)) > 0;
  close(ends[0]);
  wait(nullptr);
  if (!answered) throw ComputationError("the measurement failed");
  return result;
}

}  // namespace treeten::testing
