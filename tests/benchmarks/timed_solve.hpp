#pragma once

#include <fmt/ranges.h>

#include "treeten/hjb/check.hpp"
#include "treeten/hjb/solver.hpp"

#include "../../plugins/hjb/src/activity.hpp"
#include "benchmarks/child.hpp"
#include "benchmarks/stopwatch.hpp"

namespace treeten::testing {

/// Prints where the time of a solve goes, and its check on fresh paths.
inline std::pair<hjb::Solution, double> timed_solve(std::string_view title,
                                                    const hjb::Problem& problem,
                                                    const hjb::SolverOptions& options = {}) {
  hjb::TimeSplit split{};
  const Stopwatch watch;
  hjb::record_time_in(&split);
  hjb::Solution solution = hjb::solve(problem, options);
  hjb::record_time_in(nullptr);
  const double seconds = watch.seconds();
  const auto [other, simulation, als, sketching, minimisation] = split;
  fmt::print(
      "{}: {:.1f} s (simulation {:.1f}, ALS {:.1f}, sketching {:.1f}, minimisation {:.1f}, other "
      "{:.1f}), peak {:.0f} MiB\n",
      title, seconds, simulation, als, sketching, minimisation, other, peak_mebibytes());
  const hjb::Check check = hjb::check(solution);
  fmt::print("{}{}\n", to_string(check), fmt::join(check.warnings, "\n"));
  std::fflush(stdout);
  return {std::move(solution), seconds};
}

}  // namespace treeten::testing
