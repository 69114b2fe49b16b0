#pragma once

#include "treeten/hjb/solver.hpp"

namespace treeten::hjb {

/// What holds for every step of a solve: the options, with those left empty filled in.
struct Settings {
  /// That of the last step. Earlier ones widen its domains as their paths need.
  FunctionSpace q_space;
  Index max_rank = 0;
  Index samples = 0;
  /// The most sweeps of a fit, once Q has settled into its shape.
  Index sweeps = 0;
  Index least_pairs = 1;
  Index most_pairs = 1;
  Index substeps = 0;
  ValueForm value = ValueForm::minimum;
};

/// Refuses options that are out of range or do not fit the validated problem.
void validate(const Problem& problem, const SolverOptions& options);

/// Checks the options and chooses the rest. The problem must be validated.
Settings choose_settings(const Problem& problem, const SolverOptions& options);

}  // namespace treeten::hjb
