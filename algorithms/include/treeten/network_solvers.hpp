#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "treeten/network_operator.hpp"
#include "treeten/progress.hpp"

// Each grows the ranks from a small start as its tolerance needs. Operands must be on one tree.
namespace treeten {

struct SweepOptions {
  /// Each solver says of what.
  double tolerance = 1e-10;
  Index max_rank = 128;
  /// For each eigenpair, system or product. Evolution takes as many as its steps need.
  Index max_sweeps = 60;
  std::uint64_t seed = default_seed;
  ProgressCallback progress;
};

enum class SweepStop {
  tolerance_met,
  /// It would take more than max_rank.
  rank_limit,
  /// The error no longer fell, as at the limit of rounding.
  stalled,
  sweep_limit,
  /// No other start came as low as the best one, so a lower state may exist.
  starts_disagree,
};
std::string_view to_string(SweepStop stop);

struct SweepSummary {
  SweepStop stop = SweepStop::tolerance_met;
  /// In the sense of the tolerance.
  double error = 0;
  Index sweeps = 0;
  double seconds = 0;
};

struct SweepResult {
  TreeNetwork network;
  SweepSummary summary;
};

/// h u, truncated as it is formed, to an estimated error relative to its norm.
SweepResult multiply(const NetworkOperator& h, const TreeNetwork& u,
                     const SweepOptions& options = {});

/// x with a x = b, to a residual relative to the norm of b. The summary has the true residual. A
/// system that has no solution is an InputError.
SweepResult solve(const NetworkOperator& a, const TreeNetwork& b, const SweepOptions& options = {});

/// exp(time h) u, to an estimated error relative to its norm. h need not be Hermitian.
SweepResult evolve(const NetworkOperator& h, const TreeNetwork& u, Complex time,
                   const SweepOptions& options = {});

struct EigenOptions {
  Index count = 1;
  /// Also tries other trees. The states are then on the best one.
  bool adapt_tree = false;
  /// Where the search for the lowest state begins. By default several starts are tried.
  std::optional<TreeNetwork> start;
};

struct Eigenpairs {
  /// Ascending. Each is the expectation of h in its state.
  Vector values;
  /// Of norm one.
  std::vector<TreeNetwork> states;
  /// The error and the stop are those of the worst pair.
  SweepSummary summary;
};

/// The lowest eigenpairs of a Hermitian operator, to an estimated relative error of the values. For
/// a value that rounding cannot tell from zero, the error is absolute.
Eigenpairs lowest(const NetworkOperator& h, const EigenOptions& wanted = {},
                  const SweepOptions& options = {});

}  // namespace treeten
