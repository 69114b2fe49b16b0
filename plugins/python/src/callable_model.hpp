#pragma once

#include "treeten/hjb/problem.hpp"

#include "arrays.hpp"

namespace treeten::python {

/// Of the time, the states and the actions.
using Dynamics = nb::typed<nb::callable, ArrayLike(double, Matrix, Matrix)>;
using TerminalCost = nb::typed<nb::callable, ArrayLike(Matrix)>;

/// Of the time and the states.
using OfStates = nb::typed<nb::callable, ArrayLike(double, Matrix)>;

/// By the states and by the actions.
using Derivatives =
    nb::typed<nb::callable, std::pair<ArrayLike, ArrayLike>(double, Matrix, Matrix)>;

struct Callables {
  Names states;
  Names actions;
  Dynamics drift;
  Dynamics running_cost;
  std::optional<TerminalCost> terminal_cost;
  std::optional<Dynamics> diffusion;
  /// It gives a matrix per row, or one for all, with `motions` columns.
  std::optional<Dynamics> noise;
  Index motions = 0;
  std::optional<OfStates> stop;
  std::optional<OfStates> stop_cost;
  std::optional<OfStates> action_low;
  std::optional<OfStates> action_high;
  std::optional<Derivatives> drift_jacobians;
  std::optional<Derivatives> running_cost_gradients;
  std::optional<TerminalCost> terminal_gradient;
};

/// The last owner must hold the GIL.
std::shared_ptr<const hjb::Model> make_model(Callables callables);

}  // namespace treeten::python
