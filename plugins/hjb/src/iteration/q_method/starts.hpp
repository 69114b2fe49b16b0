#pragma once

#include "treeten/interpolation.hpp"
#include "treeten/regression.hpp"

namespace treeten::hjb {

/// The same tree and domains, with no degree above 2.
FunctionSpace quadratic_space(const FunctionSpace& space);

/// Interpolates with polynomials of degree 2 on the typical points drawn in towards their mean.
/// The kinks that action bounds put into a value lie far out, and a sketch across them has terms of
/// high order that explode; this one misses them, and ALS adds them from data.
TreeFunction quadratic_sketch(const FunctionSpace& space, const BlackBox& black_box,
                              InterpolationOptions options);

/// A function in a space of wider domains that is close to f on its own domains, and tame beyond.
TreeFunction carried_over(const TreeFunction& f, const FunctionSpace& space);

/// The candidate with the least error once it is scaled and shifted to fit, as ALS's first solve
/// would do.
Index best_start(const std::vector<TreeFunction>& candidates, const Samples& validation);

}  // namespace treeten::hjb
