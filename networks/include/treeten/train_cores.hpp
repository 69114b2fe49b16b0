#pragma once

#include "treeten/network_operator.hpp"

// Tensor trains (MPS and MPO) as plain lists of cores. The axes of a core are (left, site, right),
// and for an operator (left, row, column, right). Their legs' identities do not matter.
namespace treeten {

/// On Tree::train(names). The outer bonds have size 1, or are left out.
TreeNetwork network_from_cores(const Names& names, const std::vector<Tensor>& cores);
NetworkOperator operator_from_cores(const Names& names, const std::vector<Tensor>& cores);

/// The variables of a chain with one on each node, from the end that has the lower. Any other tree
/// is an error.
std::vector<Index> train_order(const Tree& tree);

/// In that order, which is also that of the fermions' signs. The outer bonds have size 1.
std::vector<Tensor> cores_of(const TreeNetwork& u);
std::vector<Tensor> cores_of(const NetworkOperator& h);

}  // namespace treeten
