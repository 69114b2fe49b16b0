#pragma once

#include "treeten/interpolation.hpp"
#include "treeten/regression.hpp"

namespace treeten::hjb {

/// Interpolates with polynomials of degree 2 on the typical points drawn in towards their mean.
/// The kinks that action bounds put into a value lie far out, and a sketch across them has terms of
/// high order that explode; this one misses them, and ALS adds them from data.
TreeFunction quadratic_sketch(const FunctionSpace& space, const BlackBox& black_box,
                              InterpolationOptions options);

/// Adds interpolations of the black box: one by quadratics, and one in the whole space unless that
/// would take long and a candidate is fair already.
void add_sketches(std::vector<TreeFunction>& candidates, const FunctionSpace& space,
                  const BlackBox& black_box, const InterpolationOptions& options,
                  const Samples& validation);

/// The candidate with the least error once it is scaled and shifted to fit, as ALS's first solve
/// would do.
Index best_start(const std::vector<TreeFunction>& candidates, const Samples& validation);

}  // namespace treeten::hjb
