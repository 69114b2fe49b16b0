#pragma once

#include <vector>

#include "treeten/marginals.hpp"

namespace treeten::detail {

/// Per variable, a number for each function of its basis; or no numbers, for a variable that stays.
using Functionals = std::vector<Vector>;

/// The functionals that integrate over every variable.
Functionals means_of(const FunctionSpace& space);
/// Those that integrate over all but these variables.
Functionals means_except(const FunctionSpace& space, const Names& kept);
/// Those that evaluate some variables.
Functionals values_at(const FunctionSpace& space, const Assignment& values);

/// function * 2^exponent
struct ScaledFunction {
  TreeFunction function;
  Index exponent = 0;
};

/// Applies the functionals, and merges away the nodes that then have no variable and at most two
/// bonds. If no variable stays, one node with one number is left.
ScaledFunction contract_variables(const TreeFunction& f, const Functionals& functionals);

/// Shares the exponent among the cores.
TreeFunction unscaled(const ScaledFunction& scaled);

}  // namespace treeten::detail
