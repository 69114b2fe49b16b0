#pragma once

#include "treeten/hjb/solver.hpp"

#include "../integrator.hpp"
#include "../policy.hpp"

namespace treeten::hjb {

/// States spread over the box in the ways that users ask about: uniformly, along and around the
/// diagonal, and as smooth waves. In many dimensions, uniform states alone all look alike.
Matrix box_states(const Box& box, Index count, RandomStream& random);

/// Training points for Q at a step, in random order: a state and an action per row. The first
/// generation of states comes from the box, and each later one from the transitions of the one
/// before, so the set covers its own next states. `guide` is a later step's Q, or null.
Matrix explore(const Integrator& integrator, Index step, const Policy* guide, Sampling sampling,
               Index count, RandomStream random);

/// In a few dimensions paths trace thin shapes, and polynomials of high degree swing wildly in the
/// gaps. This replaces a share of the points by ones that fill the bases' domains.
void fill_gaps(Matrix& points, const FunctionSpace& q_space, Index states, RandomStream random);

/// The share that fill_gaps replaces. In many dimensions such points would cover nothing.
double gap_share(Index states);

}  // namespace treeten::hjb
