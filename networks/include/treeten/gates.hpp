#pragma once

#include "treeten/network_operator.hpp"

namespace treeten {

/// The state after a gate on any sites. Only the nodes between them change, and the centre ends
/// among those. On kinds with fermions the gate gets its signs. A block-sparse state stays so if it
/// still has one total charge.
TreeNetwork apply_gate(const TreeNetwork& u, const SiteKinds& kinds, const SiteFactor& gate,
                       const TruncationOptions& options = {});

}  // namespace treeten
