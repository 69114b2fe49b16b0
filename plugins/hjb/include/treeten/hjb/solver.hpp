#pragma once

#include <optional>
#include <string>

#include "treeten/hjb/solution.hpp"
#include "treeten/hjb/value_function.hpp"
#include "treeten/regression.hpp"

namespace treeten::hjb {

enum class Method {
  /// `paper` if an option asks for it. Past the size of a table, `paths` where there is no noise or
  /// where `values` fails. Else `values`.
  automatic,
  /// Fitted value iteration: each step fits v to backups of the next, and looks one step ahead.
  values,
  /// Optimises whole paths, and fits v to them. It needs a horizon, no stop, and actions in a box.
  /// Any noise must be Brownian, and small.
  paths,
  /// Fits Q as one network, as the paper does.
  paper,
};

/// Gives so many states, a row each, that matter at a time.
using Sampler = std::function<Matrix(double time, Index count, RandomStream& random)>;

/// Where ALS starts from for Q. Any but `best` chooses the method that fits Q as one network.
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
  /// States from the box and from paths with no control, many of them one random action further,
  /// and uniform actions. It is nearest to the paper's, and chooses the method that fits Q.
  paper,
};

/// What stands for the next step's value in the labels. Either chooses the method that fits Q.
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
  /// The most training states, or nodes of a table, that a step may use.
  std::optional<Index> samples;
  /// Antithetic pairs of paths per label.
  std::optional<Index> pairs;
  /// Integration steps per control step.
  std::optional<Index> substeps;
  /// With a value, exactly this many ALS sweeps run for each function.
  std::optional<Index> sweeps;
  std::optional<double> penalty;
  std::optional<ValueForm> value;
  /// The error that is aimed for, relative to what the policy and the noise can change.
  double tolerance = 1e-3;

  Start start = Start::best;
  Sampling sampling = Sampling::paths;
  Weighting weighting = Weighting::relative;
  PenaltyNorm norm = PenaltyNorm::damped;
  LocalSolver local_solver = LocalSolver::automatic;

  std::uint64_t seed = default_seed;
  ProgressCallback progress;

  /// The most passes backwards over all steps. The solver stops sooner once its check is met.
  std::optional<Index> passes;
  Method method = Method::automatic;
  /// After this many seconds, the best pass so far is the result. The first is always finished.
  std::optional<double> time_limit;
  /// A solution of a problem with the same states, actions and steps. It stands for the first pass.
  std::shared_ptr<const Solution> start_from;
  /// It represents v in place of tables and networks.
  std::shared_ptr<const Approximator> approximator;
  /// Its states replace half of those that are drawn from the box.
  Sampler sampler;
};

/// Steps backwards from the horizon, pass after pass, and returns the pass that checks best. Throws
/// ComputationError if the model is undefined on the boxes or on the policy's paths.
Solution solve(const Problem& problem, const SolverOptions& options = {});

/// A stage's Q, of the states and then the actions, or its v, fitted as one tree function on the
/// box and where the policy takes it. The validation error is relative to the values' spread.
Regression fit_q(const Stage& stage, const ProgressCallback& progress = {});
Regression fit_v(const Stage& stage, const ProgressCallback& progress = {});

/// The same for v at any time up to the horizon.
Regression fit_v(const Solution& solution, double time, const ProgressCallback& progress = {});

/// Solves for an action that is held from `time` to the end of the step in force. Its minimum is
/// the value at that time without the error of interpolating between steps. It costs about one
/// step.
Stage solve_between_steps(const Solution& solution, double time, const SolverOptions& options = {});

}  // namespace treeten::hjb
