#pragma once

#include <vector>

#include "treeten/array.hpp"
#include "treeten/basis.hpp"
#include "treeten/tree.hpp"

namespace treeten {

/// A tree and a basis for each of its variables.
class FunctionSpace {
 public:
  FunctionSpace(Tree tree, std::vector<Basis> bases);
  /// The same basis for every variable.
  FunctionSpace(const Tree& tree, const Basis& basis)
      : FunctionSpace(tree, std::vector<Basis>(tree.variable_count(), basis)) {}

  const Tree& tree() const { return tree_; }
  const std::vector<Basis>& bases() const { return bases_; }
  const Basis& basis(Index variable) const { return bases_[variable]; }
  Index variable_count() const { return tree_.variable_count(); }

  /// The shape of the array at a node, given a rank per bond.
  Shape core_shape(Node node, const std::vector<Index>& ranks) const;
  /// Per bond, the largest rank up to `limit` that the bases and the other bonds can support.
  std::vector<Index> feasible_ranks(Index limit) const;
  /// The same graph with these variables only, in this order.
  FunctionSpace with_only(const std::vector<Index>& variables) const;

  /// Whether the cores of a function in one space mean the same in the other.
  bool operator==(const FunctionSpace& other) const {
    return tree_.is_numbered_like(other.tree_) && bases_ == other.bases_;
  }

 private:
  Tree tree_;
  std::vector<Basis> bases_;
};

}  // namespace treeten
