#pragma once

#include <memory>
#include <string>

#include "treeten/hjb/ginzburg_landau.hpp"
#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// drift = A x + B a + reaction(x), running cost x'Qx + a'Ra, terminal cost x'Qf x.
/// The states are x1, x2, ... and the actions a1, a2, ...
struct Semilinear {
  Matrix a;
  Matrix b;
  Matrix q;
  Matrix r;
  Matrix qf;
  /// A formula in x and t that is applied to each state. Empty for a linear-quadratic problem.
  std::string reaction;
};

/// Formulas in the states, the actions and t. The terminal cost may not use the actions.
struct Expressions {
  Names states;
  Names actions;
  /// One per state.
  Names drift;
  std::string running_cost;
  std::string terminal_cost;
  /// One per state, or none for the problem's beta.
  Names diffusion;
  /// The value of t in the terminal cost.
  double horizon = 1;
};

std::shared_ptr<const Model> make_model(const Semilinear& parameters);
std::shared_ptr<const Model> make_model(const Expressions& parameters);

}  // namespace treeten::hjb
