#pragma once

#include "treeten/hjb/problem.hpp"
#include "treeten/tree_function.hpp"

#include "../coverage.hpp"

namespace treeten::hjb {

/// A state's basis. High degrees, which problems of few states get, are continued linearly.
Basis state_basis(Index degree, Interval domain);

/// The intervals, widened where they must be to hold all but the rarest states.
Box widened(Box domains, const MatrixView& states);

/// The space with the domains of the states widened so. Its other bases stay as they are.
FunctionSpace widened(const FunctionSpace& space, const MatrixView& states);

/// A function in a space of wider domains that is close to f on its own domains, and tame beyond.
TreeFunction carried_over(const TreeFunction& f, const FunctionSpace& space);

/// Per state, by what factor the domains must grow to hold it.
Vector domain_reach(const FunctionSpace& space, const MatrixView& states);

/// The part of a covered region that keeps clear of the domains' ends, where few samples hold
/// polynomials of high degree in place.
Coverage within_domains(const Coverage& coverage, const FunctionSpace& space);

}  // namespace treeten::hjb
