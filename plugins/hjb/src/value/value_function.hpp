#pragma once

#include <memory>

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// The cost to go from each state at one time, as a backup sees it. It answers anywhere, however
/// far from its data, with nothing that would lure a policy there.
class ValueFunction {
 public:
  virtual ~ValueFunction() = default;

  /// `gradient`, unless null, gets a row per state.
  virtual Vector evaluate(const MatrixView& states, Matrix* gradient) const = 0;
  Vector operator()(const MatrixView& states) const { return evaluate(states, nullptr); }
  /// A function like this one, without the kinks and ripples that a fit may leave; else null.
  virtual std::shared_ptr<const ValueFunction> smooth_part() const { return nullptr; }
};

using ValuePointer = std::shared_ptr<const ValueFunction>;

/// The model's terminal cost, in the solver's sense. Without a horizon it is zero.
ValuePointer terminal_value(std::shared_ptr<const Problem> problem);

/// The same, but the stop cost where paths have ended, and an error where it is not finite.
Vector terminal_costs(const Problem& problem, const MatrixView& states);

}  // namespace treeten::hjb
