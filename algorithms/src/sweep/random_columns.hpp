#pragma once

#include <functional>

#include "treeten/network.hpp"

namespace treeten::detail {

/// A random tensor that closes some open legs of a network, with a new first leg of samples. That
/// has `count` positions if the network is dense. If it is block-sparse, `choose` gets how many
/// directions those legs offer to each charge of the others, and says how many samples each gets.
/// The contraction then has a total charge of zero. Nothing if there are no samples.
std::optional<Tensor> random_columns(
    const Network& parts, const Legs& legs, Index count, RandomStream& random,
    const std::function<ChargeCounts(const ChargeCounts&)>& choose);

}  // namespace treeten::detail
