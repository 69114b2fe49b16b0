#pragma once

#include <optional>
#include <string>

#include "treeten/hjb/solution.hpp"
#include "treeten/regression.hpp"

namespace treeten::hjb {

/// Where ALS starts from for Q.
enum class Start {
  /// At every step, the better on validation data of `sketch` and the next step's Q.
  best,
  /// At every step, an interpolation of the noise-free backup.
  sketch,
  /// That interpolation at the last step, then each step's Q for the step before.
  warm,
  /// The sketched Markov operator at the last step, then as `warm`. The paper's choice.
  markov,
};

enum class Sampling {
  /// States from the box and from paths that explore around the latest policy.
  paths,
  /// States from the box and from paths with no control, and uniform actions. The paper's choice.
  paper,
};

/// What stands for the next step's value in the labels.
enum class ValueForm {
  /// The minimum of Q over the actions, found anew at each state.
  minimum,
  /// A network fitted to that minimum by interpolation and then ALS. The paper's choice.
  network,
};

enum class Weighting { relative, equal };

/// What is left empty is chosen from the problem and from validation data.
struct SolverOptions {
  /// Anything that Tree::from_shape reads, over the states, or "learn" to join the states that the
  /// drift and the costs couple. Newick text may place the actions too.
  std::optional<std::string> tree;
  std::optional<Index> degree;
  /// The most that a bond may have; each takes what it needs.
  std::optional<Index> ranks;
  /// Training pairs of a state and an action, per step.
  std::optional<Index> samples;
  /// Antithetic pairs of paths per label.
  std::optional<Index> pairs;
  /// Integration steps per control step.
  std::optional<Index> substeps;
  /// With a value, exactly this many ALS sweeps run for each function.
  std::optional<Index> sweeps;
  std::optional<double> penalty;
  std::optional<ValueForm> value;
  /// The relative error of Q that each step aims for.
  double tolerance = 1e-3;

  Start start = Start::best;
  Sampling sampling = Sampling::paths;
  Weighting weighting = Weighting::relative;
  PenaltyNorm norm = PenaltyNorm::damped;
  LocalSolver local_solver = LocalSolver::automatic;

  std::uint64_t seed = default_seed;
  ProgressCallback progress;
};

/// Steps backwards from the horizon. Throws ComputationError if the model returns NaN or the
/// iteration diverges.
Solution solve(const Problem& problem, const SolverOptions& options = {});

/// Fits Q for an action that is held from `time` to the end of the step in force. Its minimum is
/// the value at that time without the error of interpolating between steps. It costs about one
/// step.
Stage solve_between_steps(const Solution& solution, double time, const SolverOptions& options = {});

}  // namespace treeten::hjb
