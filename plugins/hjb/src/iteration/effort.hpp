#pragma once

#include "../policy/stage.hpp"
#include "../value/network_value.hpp"

namespace treeten::hjb {

/// What a pass may spend on each step, and what it aims for.
struct Effort {
  Index samples = 0;
  /// The states on which a step is calibrated.
  Index pilot = 0;
  Index degree = 0;
  Index rank = 0;
  /// Labels take this many times their usual pairs of paths.
  Index label_factor = 1;
  /// The whole paths of a pass, the routes that a query optimises, and the detours that it tries.
  Index paths = 0;
  Index routes = 0;
  Index detours = 0;
  /// The error wanted in the value at time 0, relative to `scale`.
  double tolerance = 0;
  /// What the policy and the noise can change, from the last pass's check; else zero.
  double scale = 0;
  /// With no horizon `scale` may be less, and this is what tells a path that has failed.
  double path_scale = 0;
  /// The error that the fits make anyway, relative to the values' spread.
  double misfit = 0;
  /// Over how many steps the errors add up.
  double steps = 1;
  /// With no horizon, how far above the least value the paths settle.
  double resting_height = HUGE_VAL;
  /// The value around their equilibrium, if it is known.
  std::shared_ptr<const Quadratic> equilibrium = nullptr;
};

Index samples_for(const SolverOptions& options, Index states, Index rung);
Effort effort_for(const Task& task, Index pass, double scale);
Index most_passes(const SolverOptions& options);
/// Work grows with the states, and so does the error that justifies more of it, by this factor.
double patience(const Task& task);
/// Whether the states are few enough for a grid.
bool fits_in_table(const Problem& problem, const SolverOptions& options);
/// Whether the budget of samples is enough for a grid over all states, and no option asks for a
/// network.
bool affords_table(const Task& task);

/// What errors in one step count against.
class ErrorScale {
 public:
  /// From the values at training states. `least_spread` stands in where those are all alike.
  ErrorScale(const Task& task, const Effort& effort, const Vector& values, double least_spread);

  /// Errors count relative to a value's height, and for less still above the heights of the box and
  /// of most paths, where a policy has failed. Zero where the value is infinite.
  Vector height_weights(const Vector& values) const;
  /// The same for the rows of the training states, of which the explorers count less.
  Vector weights(const Vector& values) const;
  /// The error that is wanted at time 0.
  double total() const { return total_; }
  /// A step's share of it, for errors that add up over the steps and for those that partly cancel.
  double bias() const;
  double scatter() const;
  /// How far typical values lie above the least.
  double spread() const { return spread_; }
  /// The height below which errors count in full. Errors where paths come to rest add up for ever,
  /// so it may be far below the spread.
  double depth() const { return depth_; }

 private:
  double steps_;
  double least_;
  bool is_relative_;
  double spread_;
  double depth_;
  double reach_;
  double total_;
};

}  // namespace treeten::hjb
