#pragma once

#include <functional>

#include "../transition/noise.hpp"
#include "../value/terminal_value.hpp"

namespace treeten::hjb {

/// Backups with their gradients; a row per state.
struct Slopes {
  Vector values;
  Matrix gradients;
};

/// The jumps that paths meet under some actions, and what one more of each kind would add; a row
/// per state. With these held fixed, a backup is smooth in the actions, and has the true slope at
/// those.
struct FrozenJumps {
  Matrix actions;

  Matrix effects;
};

/// Paths at one random instant each: every state on the first path of the noise, then on the
/// second.
struct JumpInstants {
  Matrix states;
  Matrix shocks;
  /// What a cost counts there, in the solver's sense. Zero if the path has ended.
  Vector weights;
  /// Per kind of jump, its rate, and what one more would add to the path's cost.
  Matrix rates;
  Matrix effects;
};

/// The Bellman backup of one step: the running cost plus the next step's value, averaged over some
/// noise. Jumps that come more or less often than expected are corrected for, by what each does to
/// the next value. It is infinite where a path leaves the model's domain. The work is done on the
/// calling thread.
class Backup {
 public:
  /// `spans` are the actions worth trying, which set the scale of differences.
  Backup(Integrator integrator, ValuePointer next, Box spans);

  const Integrator& integrator() const { return integrator_; }
  const Problem& problem() const { return integrator_.problem(); }
  const ValuePointer& next() const { return next_; }
  const Box& spans() const { return spans_; }
  Backup with(Scheme scheme) const { return {integrator_.with(std::move(scheme)), next_, spans_}; }
  /// One whose values are the mean of the next value alone, with no discount. It has no slopes.
  Backup without_costs() && {
    counts_costs_ = false;
    return std::move(*this);
  }

  Vector values(const MatrixView& states, const MatrixView& actions, const Noise& noise = {}) const;
  /// By the states, or else by the actions; zero along discrete ones. Jumps must be frozen, and
  /// then only slopes by the actions are right.
  Slopes slopes(const MatrixView& states, const MatrixView& actions, const Noise& noise,
                bool by_state, const FrozenJumps& frozen = {}) const;

  JumpInstants jump_instants(const MatrixView& states, const MatrixView& actions,
                             const Noise& noise) const;
  FrozenJumps frozen_jumps(const MatrixView& states, const Matrix& actions,
                           const Noise& noise) const;

  /// What each path costs if these are the next step's values at its end.
  Vector outcomes(const Paths& paths, const Vector& next_values) const;

  /// Throws the error that says why the backup of one state is infinite.
  [[noreturn]] void fail(const MatrixView& state, const MatrixView& action, const Noise& noise,
                         std::string_view context) const;

 private:
  struct Batch;
  /// `effects` has a row per path, and a column per kind of jump.
  Matrix differences(Batch& batch, const Paths& ends, const Vector& next_values,
                     const Matrix& by_end, const Matrix& effects, bool by_state) const;
  /// Where an action sets a jump's size, the next value guides the compensation, so that every path
  /// shows what the size does, and not only the few that jump.
  JumpChange replaying(const JumpRecord& record) const;
  Vector compensated(const Paths& paths, const Vector& next_values, const Matrix& effects) const;

  Integrator integrator_;
  ValuePointer next_;
  /// The same, before the moves of any chains that the backup averages over.
  ValuePointer ahead_;
  Box spans_;
  bool counts_costs_ = true;
};

/// Shares the rows of the outputs among the threads and ranks, in blocks that suit the problem. The
/// first output must not be given NaN.
void fill_rows(const Problem& problem, std::vector<MatrixSlot> outputs,
               const std::function<void(Range)>& work);

/// Backup::values on all threads.
Vector backups(const Backup& backup, const MatrixView& states, const MatrixView& actions,
               const Noise& shared_noise = {});

/// The same, with random pairs of paths from each state.
Vector random_backups(const Backup& backup, const MatrixView& states, const MatrixView& actions,
                      const RandomStream& random, Index pairs = 1);

/// The gradients of backups by the states, on all threads. Along discrete states, and with jumps,
/// they are secants.
Matrix state_gradients(const Backup& backup, const MatrixView& states, const MatrixView& actions,
                       const std::function<Noise(Range)>& noise_for);

/// Throws an error that names the place where one of these paths is undefined.
void require_defined(const Integrator& integrator, const MatrixView& states,
                     const MatrixView& actions, const MatrixView& normals, const Paths& ends);

/// A random path from each state, on all threads. One that is undefined has an infinite cost.
Paths random_paths(const Integrator& integrator, const MatrixView& states,
                   const MatrixView& actions, const RandomStream& random, double sign = 1);

/// The same as `random_paths`, but an undefined path is an error that names the place.
Paths defined_paths(const Integrator& integrator, const MatrixView& states,
                    const MatrixView& actions, const RandomStream& random, double sign = 1);

}  // namespace treeten::hjb
