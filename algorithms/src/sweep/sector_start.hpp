#pragma once

#include "treeten/symmetry.hpp"

namespace treeten::detail {

/// A state of the sector, grown from the leaves to the root. Each branch keeps its lowest state for
/// each charge, with the rest of the tree averaged over. So the root can weigh all ways to share
/// out the charge, which sweeps cannot do where the operator moves it slowly or not at all.
///
/// h must be block-sparse on the space's sites. Nothing if a node has too many states.
std::optional<TreeNetwork> sector_start(const NetworkOperator& h, const SectorSpace& space,
                                        RandomStream& random);

}  // namespace treeten::detail
