#pragma once

#include <string>
#include <vector>

#include "treeten/hjb/simulation.hpp"

namespace treeten::hjb {

/// How a solution fares on fresh paths from test states at time 0.
struct Check {
  /// The means over the states.
  Simulation costs;
  /// Per step, the root mean square of v less its backup on the paths, relative to that of v, or
  /// to a tenth of that at time 0 if that is more. The noise of the backups is not part of it.
  Vector bellman_residuals;
  /// Per step, the share of the paths that is outside both the box and the region trained on.
  Vector uncovered_shares;
  /// In plain words, each with what to raise. Empty if nothing looks wrong.
  std::vector<std::string> warnings;
};

Check check(const Solution& solution, std::uint64_t seed = default_seed,
            const ProgressCallback& progress = {});

/// The figures as lines of text, without the warnings.
std::string to_string(const Check& check);

/// One self-contained HTML page: the check, and plots of paths, Q, v, errors and the tree.
std::string html_report(const Solution& solution, std::uint64_t seed = default_seed,
                        const ProgressCallback& progress = {});

}  // namespace treeten::hjb
