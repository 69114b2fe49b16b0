#pragma once

#include "treeten/tree_network.hpp"

namespace treeten::detail {

/// A node's tensor with a row and a column in place of each site.
Tensor unfused(const TreeNetwork& entries, Node node, const std::function<Legs(Index)>& pair_at);

/// The network of `product`'s tensors, which have the bonds of two networks and the legs `open_at`
/// of each site. It fuses both.
TreeNetwork fused_product(const Legs& first_bonds, const TreeNetwork& second, const Legs& sites,
                          const std::function<Tensor(Node)>& product,
                          const std::function<Legs(Index)>& open_at);

}  // namespace treeten::detail
