#pragma once

#include "treeten/hjb/solver.hpp"

#include "../integrator.hpp"

namespace treeten::hjb {

/// States spread over the box in the ways that users ask about: uniformly, along and around the
/// diagonal, and as smooth waves. In many dimensions, uniform states alone all look alike.
Matrix box_states(const Box& box, Index count, RandomStream& random);

/// Training points for Q at a step, in random order: a state and an action per row. The first
/// generation of states comes from the box, and each later one from the transitions of the one
/// before, so the set covers its own next states. `guide` is a later step's Q, or null.
Matrix explore(const Integrator& integrator, Index step, const TreeFunction* guide,
               Sampling sampling, Index count, RandomStream random);

}  // namespace treeten::hjb
