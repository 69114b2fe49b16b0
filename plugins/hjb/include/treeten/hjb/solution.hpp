#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "treeten/hjb/problem.hpp"
#include "treeten/tree_function.hpp"

namespace treeten::hjb {

/// How one step's fit went. Errors are root mean squares on held-out samples, relative to the
/// spread of the values.
struct StageSummary {
  Index substeps = 0;
  Index antithetic_pairs = 0;
  Index sweeps = 0;
  /// That of the function from which ALS started.
  double start_error = 0;
  /// The fit against simulated backups, whose own noise is part of it: the Bellman residual.
  double q_error = 0;
  double label_noise = 0;
  /// The fitted v against the minimum of Q.
  double v_error = 0;
  /// The share of next states that lay outside the region that the next step was trained on.
  double uncovered_share = 0;
};

/// Per state, the best value over the actions, and an action that attains it.
struct Decision {
  Vector values;
  Matrix actions;
};

/// The functions of one time step. It is immutable and cheap to copy.
class Stage {
 public:
  struct Contents;
  explicit Stage(Contents contents);

  /// Q and v as tree functions. Unless the step was solved with them, the first call fits them with
  /// fit_q or fit_v. Q is of the states, then the actions.
  const TreeFunction& q() const;
  /// Empty if the step fitted Q and used its minimum.
  const std::optional<TreeFunction>& v() const;
  const StageSummary& summary() const;
  const Contents& contents() const { return *contents_; }

  Decision decide(const MatrixView& states) const;
  /// Infinite where the action leads out of the model's domain.
  Vector q(const MatrixView& states, const MatrixView& actions) const;
  Matrix value_gradient(const MatrixView& states) const;

 private:
  std::shared_ptr<const Contents> contents_;
};

/// A solved problem. A time within rounding of t(k) means step k. Between steps the value is
/// interpolated linearly, and Q and the action are those of the step in force. With no horizon
/// there is one stage, and the time is ignored. A state past a reflecting wall counts as on it.
class Solution {
 public:
  /// One stage per step, in order of time.
  Solution(Problem problem, std::vector<Stage> stages);

  const Problem& problem() const { return problem_; }
  const std::vector<Stage>& stages() const { return stages_; }

  Decision decide(double time, const MatrixView& states) const;
  Vector value(double time, const MatrixView& states) const { return decide(time, states).values; }
  Matrix action(double time, const MatrixView& states) const;
  Matrix value_gradient(double time, const MatrixView& states) const;
  Vector q(double time, const MatrixView& states, const MatrixView& actions) const;
  /// Per state, by what factor it is further out than the box and the training states reach.
  /// Past 1 the answers are extrapolated.
  Vector reach(double time, const MatrixView& states) const;

  /// A time as the step in force and the share of it that has passed.
  struct Moment {
    Index step = 0;
    double share = 0;
  };
  Moment moment_of(double time) const;

 private:
  Decision decide_at(Index step, const MatrixView& states) const;
  Matrix gradient_at(Index step, const MatrixView& states) const;

  Problem problem_;
  std::vector<Stage> stages_;
};

}  // namespace treeten::hjb
