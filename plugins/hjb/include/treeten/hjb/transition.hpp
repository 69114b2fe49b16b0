#pragma once

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// One step in discrete time. Each argument has a row per path, and `shocks` has a column for each
/// name of the problem's shocks. The methods are called from several threads at once.
class Transition {
 public:
  virtual ~Transition() = default;

  /// The columns of `next` that belong to chains are not read.
  virtual void step(double time, const MatrixView& x, const MatrixView& a, const MatrixView& shocks,
                    MatrixSlot next, VectorSlot costs) const = 0;

  /// With these two, a gradient costs a few steps and not one per state and action. The second adds
  /// the gradient of the next states times their weights, plus the costs times theirs.
  virtual bool can_pull_back() const { return false; }
  virtual void pull_back(double /*time*/, const MatrixView& /*x*/, const MatrixView& /*a*/,
                         const MatrixView& /*shocks*/, const MatrixView& /*next_weights*/,
                         const VectorView& /*cost_weights*/, MatrixSlot /*by_state*/,
                         MatrixSlot /*by_action*/) const {}
};

/// A model in discrete time. It needs `states`, `actions` and `step`.
class DiscreteModel : public Model, public Transition {
 public:
  const Transition* transition() const final { return this; }

  void drift(double /*time*/, const MatrixView& /*x*/, const MatrixView& /*a*/,
             MatrixSlot out) const final {
    out.setZero();
  }
  void running_cost(double /*time*/, const MatrixView& /*x*/, const MatrixView& /*a*/,
                    VectorSlot out) const final {
    out.setZero();
  }
};

/// Events in continuous time that come at random and move the states at once.
class Jumps {
 public:
  virtual ~Jumps() = default;

  virtual Index kinds() const = 0;

  /// Fills a column per kind with its rate, which must not depend on the shocks, and with what one
  /// jump costs.
  virtual void rates(double time, const MatrixView& x, const MatrixView& a,
                     const MatrixView& shocks, MatrixSlot rates, MatrixSlot costs) const = 0;

  /// `next` comes as a copy of x.
  virtual void jump(Index kind, double time, const MatrixView& x, const MatrixView& a,
                    const MatrixView& shocks, MatrixSlot next) const = 0;

  /// False saves work where the actions set only the rates and the costs.
  virtual bool sizes_use_actions() const { return true; }
};

}  // namespace treeten::hjb
