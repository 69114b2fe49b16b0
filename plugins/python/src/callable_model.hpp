#pragma once

#include "treeten/hjb/problem.hpp"

#include "arrays.hpp"

namespace treeten::python {

/// Of the time, the states and the actions.
using Dynamics = nb::typed<nb::callable, ArrayLike(double, Matrix, Matrix)>;
using TerminalCost = nb::typed<nb::callable, ArrayLike(Matrix)>;

struct Callables {
  Names states;
  Names actions;
  Dynamics drift;
  Dynamics running_cost;
  TerminalCost terminal_cost;
  std::optional<Dynamics> diffusion;
};

/// The last owner must hold the GIL.
std::shared_ptr<const hjb::Model> make_model(Callables callables);

}  // namespace treeten::python
