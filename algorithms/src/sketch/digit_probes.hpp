#pragma once

#include "treeten/function_space.hpp"
#include "treeten/random.hpp"

namespace treeten::detail {

/// Whether several variables are discrete, so that they may be the digits of a coordinate.
bool may_have_digits(const FunctionSpace& space);

/// The points, with runs of discrete variables at their lowest or highest values. The runs begin
/// where the node's branches meet. As digits, they give the ends of the cells that the points lie
/// in, and a jump within a cell shows at one of its ends, however close to it.
Matrix digit_probes(const FunctionSpace& space, Node node, const Matrix& points,
                    RandomStream& random);

}  // namespace treeten::detail
