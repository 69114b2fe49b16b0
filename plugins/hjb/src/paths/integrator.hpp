#pragma once

#include <string>
#include <vector>

#include "treeten/hjb/problem.hpp"

#include "../models/differentiable.hpp"

namespace treeten::hjb {

/// How finely a control step is cut.
struct Scheme {
  /// No Runge-Kutta step is longer than the control step divided by this.
  Index substeps = 1;
  /// At how many instants the noise acts.
  Index kicks = 1;

  Scheme doubled() const { return {2 * substeps, 2 * kicks}; }
};

/// Paths under constant actions, one per row.
struct Paths {
  Matrix states;
  /// The running cost so far.
  Vector costs;
};

/// Moves paths over one control step. The drift and the running cost follow the classical
/// Runge-Kutta method. The noise comes in kicks at the Gauss-Legendre nodes of the step, with the
/// rule's weights as variances, so a linear system's covariance converges as fast as that rule.
///
/// `normals` has a row per path, and a column per kick and Brownian motion, kick by kick. With no
/// columns, the paths meet no noise. All work is done on the calling thread.
class Integrator {
 public:
  /// The problem must be validated.
  Integrator(std::shared_ptr<const Problem> problem, Interval times, Scheme scheme);

  const Problem& problem() const { return *problem_; }
  Interval times() const { return times_; }
  Scheme scheme() const { return scheme_; }
  Integrator with(Scheme scheme) const { return {problem_, times_, scheme}; }
  /// The number of Brownian motions, and that of the normals that a path takes.
  Index motions() const { return motions_; }
  Index draws() const { return motions_ * scheme_.kicks; }

  /// A path that leaves the model's domain ends as NaN or infinity.
  Paths advance(const MatrixView& states, const MatrixView& actions,
                const MatrixView& normals) const;

  bool can_pull_back() const { return differentiable_ != nullptr; }
  /// Turns the gradient of a function of the end states into that of the running cost plus that
  /// function, by the first states and by the actions.
  void pull_back(const MatrixView& states, const MatrixView& actions, const MatrixView& normals,
                 MatrixSlot by_state, MatrixSlot by_action) const;

  /// Where a path first meets NaN or infinity, in words; empty if it does not.
  std::string fault_of(const MatrixView& state, const MatrixView& action,
                       const MatrixView& normals) const;

 private:
  /// A Runge-Kutta step, or a kick whose variance is `length`.
  struct Move {
    double time = 0;
    double length = 0;
    Index kick = -1;
  };

  void add_flow(std::vector<Move>& moves, Interval times) const;
  const std::vector<Move>& moves_for(const MatrixView& normals) const {
    return normals.cols() > 0 ? noisy_moves_ : smooth_moves_;
  }
  /// `visit` sees the time and the states at which the model is called.
  template <typename Visit>
  void run(Matrix& x, const MatrixView& actions, const MatrixView& normals, VectorSlot costs,
           const Visit& visit) const;

  std::shared_ptr<const Problem> problem_;
  const DifferentiableModel* differentiable_;
  Interval times_;
  Scheme scheme_;
  Index motions_;
  std::vector<Move> smooth_moves_;
  std::vector<Move> noisy_moves_;
};

/// How many rows to give the model at once, so that the work stays in cache.
Index cache_rows(const Problem& problem);

/// What the model leaves undefined at the first of these rows where it does, in words; else empty.
std::string model_fault(const Problem& problem, double time, const MatrixView& states,
                        const MatrixView& actions);

/// Such as "(0.5, -1, ...)".
std::string row_text(const MatrixView& matrix, Index row);

}  // namespace treeten::hjb
