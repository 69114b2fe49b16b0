#pragma once

#include <functional>
#include <string>
#include <vector>

#include "../common/boxes.hpp"
#include "../common/ranges.hpp"
#include "../model/dynamics.hpp"
#include "exponential.hpp"
#include "watch.hpp"

namespace treeten::hjb {

/// How finely a control step is cut.
struct Scheme {
  /// No Runge-Kutta step is longer than the control step divided by this.
  Index substeps = 1;
  /// At how many instants the noise acts.
  Index kicks = 1;
  /// If set, the exponential method runs instead, with `substeps` nodes.
  std::shared_ptr<const StiffPart> stiff;

  Scheme doubled() const { return {2 * substeps, 2 * kicks, stiff}; }
};

/// Moves paths over one control step. The drift and the running cost follow the classical
/// Runge-Kutta method. The noise comes in kicks at the Gauss-Legendre nodes of the step, with the
/// rule's weights as variances, so a linear system's covariance converges as fast as that rule.
///
/// `normals` has a row per path, and a column per kick and Brownian motion, kick by kick. With no
/// columns, the paths meet no noise. All work is done on the calling thread.
class Integrator {
 public:
  /// The normals of some of the paths, which need last only until the next call.
  using NormalsOf = std::function<MatrixView(Range)>;

  /// The problem must be validated.
  Integrator(std::shared_ptr<const Problem> problem, Interval times, Scheme scheme);

  const Problem& problem() const { return *problem_; }
  Interval times() const { return times_; }
  const Scheme& scheme() const { return scheme_; }
  Integrator with(Scheme scheme) const { return {problem_, times_, std::move(scheme)}; }
  /// The number of Brownian motions, and that of the normals that a path takes.
  Index motions() const { return motions_; }
  Index draws() const { return motions_ * scheme_.kicks; }
  /// What the value at the step's end counts.
  double discount() const { return discount_over(*problem_, times_.width()); }

  /// A path that leaves the model's domain ends as NaN or infinity.
  Paths advance(const MatrixView& states, const MatrixView& actions,
                const MatrixView& normals) const;
  Paths advance_with(const MatrixView& states, const MatrixView& actions,
                     const NormalsOf& normals_of) const;
  Paths advance(const MatrixView& states, const MatrixView& actions, const MatrixView& normals,
                Fates& fates) const;

  bool can_pull_back() const {
    return differentiable_ != nullptr && !is_watched_ && !has_ends(*problem_, Ends::reflecting);
  }
  /// Turns the gradient of a function of the end states into that of the running cost plus that
  /// function, by the first states and by the actions.
  void pull_back(const MatrixView& states, const MatrixView& actions, const NormalsOf& normals_of,
                 MatrixSlot by_state, MatrixSlot by_action) const;

  /// Where a path first meets NaN or infinity, in words; empty if it does not.
  std::string fault_of(const MatrixView& state, const MatrixView& action,
                       const MatrixView& normals) const;

 private:
  /// A Runge-Kutta step, a kick whose variance is `length`, or the end of a watched stretch.
  struct Move {
    enum class Kind { flow, kick, watch };

    Kind kind = Kind::flow;
    double time = 0;
    double length = 0;
    Index kick = 0;
  };
  template <typename Visit>
  class Run;

  void add_flow(std::vector<Move>& moves, Interval times, bool watches_each) const;
  const std::vector<Move>& moves_for(const MatrixView& normals) const {
    return normals.cols() > 0 ? noisy_moves_ : smooth_moves_;
  }
  /// `visit` sees the time and the states at which the model is called.
  template <typename Visit>
  void run(const MatrixView& states, const MatrixView& actions, const MatrixView& normals,
           Paths& paths, Fates* fates, const Visit& visit) const;
  void rewind(const std::vector<Matrix>& tape, std::size_t used, const MatrixView& actions,
              const MatrixView& normals, MatrixSlot by_state, MatrixSlot by_action) const;
  /// What the running cost counts at a stage of a move.
  double cost_weight(const Move& move, std::size_t stage) const;
  Index batch_rows() const;

  std::shared_ptr<const Problem> problem_;
  const DifferentiableModel* differentiable_;
  Interval times_;
  Scheme scheme_;
  Index motions_;
  bool is_watched_;
  std::vector<Move> smooth_moves_;
  std::vector<Move> noisy_moves_;
  std::shared_ptr<const ExponentialMethod> exponential_;
};

/// How many rows to give the model at once, so that the work stays in cache.
Index cache_rows(const Problem& problem);

/// What the model leaves undefined at the first of these rows where it does, in words; else empty.
std::string model_fault(const Problem& problem, double time, const MatrixView& states,
                        const MatrixView& actions);

}  // namespace treeten::hjb
