#pragma once

#include "treeten/tree_network.hpp"

namespace treeten::detail {

/// Refuses an order that does not fit these sizes, or that lists other sites than its fermions'.
void require_valid(const FermionOrder& order, const Shape& sizes);

/// Negates the entries in which two legs both hold an odd number of fermions.
Tensor with_exchange_sign(Tensor tensor, const Leg& first, const std::vector<int>& first_odd,
                          const Leg& second, const std::vector<int>& second_odd);

/// The tensors of u, which has no order of its own, are stored in the order `from`. This gives them
/// on another tree and in the order `to`. Each order counts the variables of its own tree.
TreeNetwork reordered_on(const TreeNetwork& u, const FermionOrder& from, const Tree& tree,
                         const FermionOrder& to, const TruncationOptions& options);

/// The orders in which to read and to write, when either may be that of the variables.
std::pair<FermionOrder, FermionOrder> both_orders(const std::optional<FermionOrder>& from,
                                                  const std::optional<FermionOrder>& to);

}  // namespace treeten::detail
