#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "treeten/hjb/ginzburg_landau.hpp"
#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// Names for formulas to use, each with a formula that may use the names before it.
using NamedFormulas = std::vector<std::pair<std::string, std::string>>;

/// drift = A x + B a + reaction(x), running cost x'Qx + a'Ra, terminal cost x'Qf x.
/// The states are x1, x2, ... and the actions a1, a2, ...
struct Semilinear {
  Matrix a;
  Matrix b;
  Matrix q;
  Matrix r;
  /// Empty for no terminal cost.
  Matrix qf;
  /// A formula in x and t that is applied to each state. Empty for a linear-quadratic problem.
  std::string reaction;
  NamedFormulas parameters = {};
};

/// Formulas in the states, the actions and t. The terminal cost may not use the actions.
/// An empty cost is zero.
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
  NamedFormulas parameters = {};
  /// In discrete time, one per state, in place of the drift and the diffusion.
  Names next = {};
  /// The names of the problem's chains, which follow the states, and of its shocks.
  Names chains = {};
  Names shocks = {};
};

/// At this rate, each named state jumps to its formula and the cost is paid.
struct JumpFormulas {
  std::string rate;
  NamedFormulas to;
  std::string cost = {};
};

/// Formulas that add to any model, as the keys of these names do. What is empty is left as the
/// model has it.
struct Additions {
  /// A row per state, and a column per Brownian motion.
  std::vector<Names> noise;
  std::string stop;
  std::string stop_cost;
  /// One per action.
  Names action_low;
  Names action_high;
  NamedFormulas parameters;
  /// Such as "u1 + u2 <= store".
  Names constraints = {};
  std::string exercise = {};
  std::vector<JumpFormulas> jumps = {};
  /// The names of the problem's shocks.
  Names shocks = {};
};

std::shared_ptr<const Model> make_model(std::shared_ptr<const Model> base,
                                        const Additions& additions);
std::shared_ptr<const Model> make_model(const Semilinear& parameters);
std::shared_ptr<const Model> make_model(const Expressions& parameters);

}  // namespace treeten::hjb
