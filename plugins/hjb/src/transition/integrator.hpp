#pragma once

#include <functional>
#include <string>
#include <vector>

#include "../common/boxes.hpp"
#include "../common/ranges.hpp"
#include "../model/dynamics.hpp"
#include "exponential.hpp"
#include "jump_clocks.hpp"
#include "watch.hpp"

namespace treeten::hjb {

/// How finely a control step is cut.
struct Scheme {
  /// No Runge-Kutta step is longer than the control step divided by this.
  Index substeps = 1;
  /// At how many instants the noise acts.
  Index noise_steps = 1;
  /// If set, the exponential method runs instead, with `substeps` nodes.
  std::shared_ptr<const StiffPart> stiff;

  bool has_milstein_term = false;

  Scheme doubled() const { return {2 * substeps, 2 * noise_steps, stiff, has_milstein_term}; }
};

/// Moves paths over one control step. In discrete time, that is the model's transition. Otherwise
/// the drift and the running cost follow the classical Runge-Kutta method. The noise and the jumps
/// come in noise steps at the Gauss-Legendre nodes of the step, with the rule's weights as their
/// lengths, so a linear system's covariance converges as fast as that rule.
///
/// `normals` has a row per path, and the columns of the layout. With no columns, the paths are
/// quiet: they meet the median shocks, and no noise, jump or move of a chain. All work is done on
/// the calling thread.
class Integrator {
 public:
  /// The normals of some of the paths, which need last only until the next call.
  using NormalsOf = std::function<MatrixView(Range)>;

  /// The problem must be validated.
  Integrator(std::shared_ptr<const Problem> problem, Interval times, Scheme scheme);

  const Problem& problem() const { return *problem_; }
  const std::shared_ptr<const Problem>& shared_problem() const { return problem_; }
  Interval times() const { return times_; }
  const Scheme& scheme() const { return scheme_; }
  Integrator with(Scheme scheme) const { return {problem_, times_, std::move(scheme)}; }
  /// The number of Brownian motions, and that of the normals that a path takes.
  Index motions() const { return motions_; }
  Index draws() const { return layout_.lead() + motions_ * scheme_.noise_steps; }
  const DrawLayout& layout() const { return layout_; }
  /// Whether a backup needs any draws.
  bool is_noisy() const { return draws() > layout_.averaged(); }
  bool has_jumps() const { return layout_.clocks.size > 0; }
  bool is_rough() const { return layout_.is_rough; }
  /// What the value at the step's end counts.
  double discount() const { return discount_over(*problem_, times_.width()); }

  /// A path that leaves the model's domain ends as NaN or infinity.
  Paths advance(const MatrixView& states, const MatrixView& actions,
                const MatrixView& normals) const;
  /// For a backup: it leaves the chains that those average over, and records the jumps.
  Paths advance_with(const MatrixView& states, const MatrixView& actions,
                     const NormalsOf& normals_of, JumpChange change = {}) const;
  Paths advance(const MatrixView& states, const MatrixView& actions, const MatrixView& normals,
                Fates& fates) const;

  bool can_pull_back() const;
  /// Turns the gradient of a function of the end states into that of the running cost plus that
  /// function, by the first states and by the actions.
  void pull_back(const MatrixView& states, const MatrixView& actions, const NormalsOf& normals_of,
                 MatrixSlot by_state, MatrixSlot by_action) const;

  /// Where a path first meets NaN or infinity, in words; empty if it does not.
  std::string fault_of(const MatrixView& state, const MatrixView& action,
                       const MatrixView& normals) const;

 private:
  /// A Runge-Kutta step, a noise step whose variance is `length`, the jumps of so long a time, or
  /// the end of a watched stretch.
  struct Move {
    enum class Kind { flow, noise_step, jumps, watch };

    Kind kind = Kind::flow;
    double time = 0;
    double length = 0;
    Index noise_step = 0;
  };
  template <typename Visit>
  class Run;

  void add_flow(std::vector<Move>& moves, Interval times, bool watches_each) const;
  const std::vector<Move>& moves_for(const MatrixView& normals) const {
    return (normals.cols() > 0 && motions_ > 0) || has_jumps() ? noisy_moves_ : smooth_moves_;
  }
  /// `visit` sees the time and the states at which the model is called.
  template <typename Visit>
  void run(const MatrixView& states, const MatrixView& actions, const MatrixView& normals,
           Paths& paths, Fates* fates, const Visit& visit, const JumpChange& change = {}) const;
  void take_transition(const MatrixView& actions, const MatrixView& normals, Paths& paths,
                       Fates* fates) const;
  /// Ends the paths that exercise, and checks the whole states.
  void settle(const MatrixView& states, const MatrixView& actions, Paths& paths,
              Fates* fates) const;
  void move_chains(const MatrixView& normals, Paths& paths, Fates* fates) const;
  MatrixView noise_step_normals(const MatrixView& normals, Index noise_step) const {
    return normals.middleCols(layout_.lead() + noise_step * motions_, motions_);
  }
  void pull_back_transition(const MatrixView& states, const MatrixView& actions,
                            const MatrixView& normals, MatrixSlot by_state,
                            MatrixSlot by_action) const;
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
  DrawLayout layout_;
  bool is_watched_;
  std::vector<Move> smooth_moves_;
  std::vector<Move> noisy_moves_;
  std::shared_ptr<const ExponentialMethod> exponential_;
};

/// How many rows to give the model at once, so that the work stays in cache.
Index cache_rows(const Problem& problem);

}  // namespace treeten::hjb
