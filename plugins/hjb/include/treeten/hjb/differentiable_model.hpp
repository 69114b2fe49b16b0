#pragma once

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// A model that knows its derivatives, so that a gradient costs a few paths and not one per state
/// and action. Each method adds, row by row, the gradient of the sum of its results times weights.
class DifferentiableModel : public Model {
 public:
  /// False for a wrapper around a model that does not.
  virtual bool knows_derivatives() const { return true; }

  virtual void pull_back_drift(double time, const MatrixView& x, const MatrixView& a,
                               const MatrixView& weights, MatrixSlot by_state,
                               MatrixSlot by_action) const = 0;
  virtual void pull_back_running_cost(double time, const MatrixView& x, const MatrixView& a,
                                      const VectorView& weights, MatrixSlot by_state,
                                      MatrixSlot by_action) const = 0;
  virtual void pull_back_diffusion(double /*time*/, const MatrixView& /*x*/,
                                   const MatrixView& /*a*/, const MatrixView& /*weights*/,
                                   MatrixSlot /*by_state*/, MatrixSlot /*by_action*/) const {}
  virtual void pull_back_noise(double /*time*/, const MatrixView& /*x*/, const MatrixView& /*a*/,
                               const MatrixView& /*increments*/, const MatrixView& /*weights*/,
                               MatrixSlot /*by_state*/, MatrixSlot /*by_action*/,
                               MatrixSlot /*by_increment*/) const {}
  virtual void add_terminal_gradient(const MatrixView& x, MatrixSlot by_state) const = 0;
  virtual void add_stop_gradient(double /*time*/, const MatrixView& /*x*/,
                                 MatrixSlot /*by_state*/) const {}
  virtual void add_exercise_gradient(double /*time*/, const MatrixView& /*x*/,
                                     MatrixSlot /*by_state*/) const {}
};

/// Null if the model's derivatives must come from differences.
inline const DifferentiableModel* differentiable(const Model& model) {
  const auto* found = dynamic_cast<const DifferentiableModel*>(&model);
  return found != nullptr && found->knows_derivatives() ? found : nullptr;
}

}  // namespace treeten::hjb
