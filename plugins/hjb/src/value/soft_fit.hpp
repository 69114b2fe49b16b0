#pragma once

#include "network_value.hpp"

namespace treeten::hjb {

/// Fits the value's soft minimum and its quadratic together to the labels' values and gradients, by
/// Adam (Kingma and Ba, 2015) over so many epochs. If it has no soft minimum, one of this rank
/// begins on the tree that joins the states which the quadratic couples most.
void fit_soft_minimum(NetworkValue& value, const ValueLabels& labels, Index rank, Index epochs,
                      RandomStream random);

}  // namespace treeten::hjb
