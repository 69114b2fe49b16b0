#pragma once

#include "treeten/network_operator.hpp"

namespace treeten::detail {

/// The two-site variance of Hubig, Haegeman and Schollwöck (2018), by sampling: the squared norm of
/// what h u holds outside the state's bases on both sides of a bond, summed over the bonds. The
/// energy's distance from an eigenvalue is about proportional to it. The state has norm one.
double bond_variance(const NetworkOperator& h, const TreeNetwork& u, RandomStream random);

}  // namespace treeten::detail
