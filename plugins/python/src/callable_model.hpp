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

/// Of the time, the states, the actions and the shocks.
using OfShocks = nb::typed<nb::callable, ArrayLike(double, Matrix, Matrix, Matrix)>;
/// The same, to the next states and the costs.
using Step =
    nb::typed<nb::callable, std::pair<ArrayLike, ArrayLike>(double, Matrix, Matrix, Matrix)>;

struct JumpCallables {
  Dynamics rate;
  std::optional<OfShocks> to;
  std::optional<OfShocks> cost;
};

struct Callables {
  Names states;
  Names actions;
  /// They follow the states as arguments, and get no column in a result.
  Names chains;
  std::optional<Dynamics> drift;
  std::optional<Dynamics> running_cost;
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
  std::optional<Step> transition;
  std::vector<JumpCallables> jumps;
  std::optional<OfStates> exercise;
  std::optional<Dynamics> constraints;
  Index constraint_count = 0;
};

/// The last owner must hold the GIL.
std::shared_ptr<const hjb::Model> make_model(Callables callables);

}  // namespace treeten::python
