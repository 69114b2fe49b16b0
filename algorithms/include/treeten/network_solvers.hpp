#pragma once

#include <functional>
#include <memory>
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

/// a u, truncated as it is formed, to an estimated error relative to its norm.
SweepResult multiply(const NetworkOperator& a, const TreeNetwork& u,
                     const SweepOptions& options = {});

/// x with a x = b, to a residual relative to the norm of b. The summary has the true residual. A
/// system that has no solution is an InputError.
SweepResult solve(const NetworkOperator& a, const TreeNetwork& b, const SweepOptions& options = {});

/// exp(time h) u, to an estimated error relative to its norm. h need not be Hermitian. It keeps
/// every charge that `conserved_charges` finds, and is block-sparse if u is.
SweepResult evolve(const NetworkOperator& h, const TreeNetwork& u, Complex time,
                   const SweepOptions& options = {});

/// The same at each of several times, from one run.
class Trajectory {
 public:
  Trajectory(const NetworkOperator& h, const TreeNetwork& u, const std::vector<Complex>& times,
             const SweepOptions& options = {});
  Trajectory(Trajectory&&) noexcept;
  ~Trajectory();

  /// Nothing after the last.
  std::optional<SweepResult> next();

 private:
  class Run;
  std::unique_ptr<Run> run_;
};

/// What a search for a tree wants least of. The last two choose among the trees whose energy is as
/// low as any, to within its error.
enum class TreeObjective { energy, entropy, size };

/// The lowest state on one tree, at one rank limit.
struct GroundStateTrial {
  Tree tree;
  /// Where the tree came from, or what the caller calls it.
  std::string label;
  Index rank_limit = 0;
  double energy = 0;
  /// Estimated, and absolute.
  double error = 0;
  /// The largest of any bond.
  double entropy = 0;
  Index max_rank = 0;
  Index parameters = 0;
  double seconds = 0;
};

struct EigenOptions {
  Index count = 1;
  /// Also tries other trees. The states are then on the best one.
  bool adapt_tree = false;
  /// Where the search for the lowest state begins. By default several starts are tried.
  std::optional<TreeNetwork> start;
  /// The states have these totals of the charges that h's kinds of site name, and are block-sparse.
  Sector sector;
  TreeObjective objective = TreeObjective::energy;
  /// Hears of each tree that is tried.
  std::function<void(const GroundStateTrial&)> on_trial;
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

/// The lowest state on each labelled tree and at each rank limit, each from a fresh start.
std::vector<GroundStateTrial> compare_trees(const NetworkOperator& h,
                                            const std::vector<std::pair<std::string, Tree>>& trees,
                                            const std::vector<Index>& ranks,
                                            const Sector& sector = {},
                                            const SweepOptions& options = {});

}  // namespace treeten
