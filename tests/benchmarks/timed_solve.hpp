#pragma once

#include <fmt/ranges.h>

#include "treeten/hjb/check.hpp"
#include "treeten/hjb/solver.hpp"

#include "benchmarks/child.hpp"
#include "benchmarks/stopwatch.hpp"

namespace treeten::testing {

/// Prints the time and memory of a solve, and its check on fresh paths.
inline std::pair<hjb::Solution, double> timed_solve(std::string_view title,
                                                    const hjb::Problem& problem,
                                                    const hjb::SolverOptions& options = {}) {
  const Stopwatch watch;
  hjb::Solution solution = hjb::solve(problem, options);
  const double seconds = watch.seconds();
  fmt::print("{}: {:.1f} s, peak {:.0f} MiB\n", title, seconds, peak_mebibytes());
  const hjb::Check check = hjb::check(solution);
  fmt::print("{}{}\n", to_string(check), fmt::join(check.warnings, "\n"));
  std::fflush(stdout);
  return {std::move(solution), seconds};
}

}  // namespace treeten::testing
