#pragma once

#include <string>

#include "treeten/basis.hpp"

namespace treeten::detail {

/// The inverse of BasisFunctions::description.
Basis basis_from(const BasisDescription& description);

/// The Gauss rule of a symmetric measure, from the off-diagonal of its Jacobi matrix.
Quadrature gauss_rule(const VectorView& off_diagonal);
Quadrature gauss_legendre(Index nodes, Interval interval);

void require_interval(Interval interval);

}  // namespace treeten::detail
