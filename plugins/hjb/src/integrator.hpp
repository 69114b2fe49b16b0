#pragma once

#include <span>

#include "treeten/error.hpp"
#include "treeten/hjb/problem.hpp"
#include "treeten/random.hpp"

namespace treeten::hjb {

/// A batch of paths, one per row, under constant actions.
struct Paths {
  Paths(Matrix first_states, Matrix held_actions, double sign = 1)
      : states(std::move(first_states)),
        actions(std::move(held_actions)),
        costs(Vector::Zero(states.rows())),
        noise_sign(sign) {}

  Matrix states;
  Matrix actions;
  /// The running cost so far.
  Vector costs;
  /// 1, or -1 for the antithetic partner of another batch, or 0 for no noise.
  double noise_sign;
};

/// Paths met NaN or infinity on their way, which shorter substeps may cure.
class UnstablePaths : public ComputationError {
 public:
  using ComputationError::ComputationError;
};

/// Heun's method for the drift and the trapezoid rule for the running cost. The diffusion is taken
/// at the start of each substep, as Ito's integral asks.
class Integrator {
 public:
  /// The problem must be validated and outlive the integrator. Each substep sums
  /// `draws_per_substep` increments, which lets a coarse path follow the noise of a fine one.
  Integrator(const Problem& problem, Index substeps, Index draws_per_substep = 1)
      : problem_(&problem), substeps_(substeps), draws_per_substep_(draws_per_substep) {}

  const Problem& problem() const { return *problem_; }
  Index substeps() const { return substeps_; }
  bool is_noisy() const;

  /// Moves batches of equal size from one time to another. Row i of each meets the same noise.
  void advance(std::span<Paths> batches, Interval times, const RandomStream& noise) const;
  /// The same over one control step.
  void advance(std::span<Paths> batches, Index step, const RandomStream& noise) const {
    advance(batches, problem_->times_of(step), noise);
  }

 private:
  const Problem* problem_;
  Index substeps_;
  Index draws_per_substep_;
};

/// The model's terminal cost, with an error where it is not finite.
Vector terminal_costs(const Problem& problem, const MatrixView& states);

}  // namespace treeten::hjb
