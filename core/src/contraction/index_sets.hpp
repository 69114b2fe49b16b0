#pragma once

#include <vector>

#include "treeten/einsum.hpp"

namespace treeten::contraction {

using Term = Einsum::Term;

/// Follows the indices of the arrays through a contraction. Arrays are numbered as they arise,
/// the operands first. Each has a sorted set of indices, without the sliced ones and those of
/// size 1, which have no bearing on cost or layout.
class IndexSets {
 public:
  IndexSets(const Einsum& einsum, const std::vector<Index>& sliced);

  Index count() const { return std::ssize(sets_); }
  const Term& of(Index array) const { return sets_[array]; }
  Index extent(Index index) const { return extents_[index]; }
  Index index_count() const { return std::ssize(extents_); }
  bool in_output(Index index) const { return in_output_[index]; }
  /// Whether one array alone has the index, and the output does not.
  bool is_private(Index index) const { return holder_counts_[index] == 1 && !in_output_[index]; }
  /// The product of the sizes.
  double size(const Term& indices) const;

  /// The indices that any of the arrays has.
  Term touched(const std::vector<Index>& arrays) const;
  /// The entries that `merge` would give to the contraction of two arrays.
  double merged_size(Index left, Index right) const;
  /// Replaces arrays by their contraction, and returns its number.
  Index merge(const std::vector<Index>& arrays);

 private:
  std::vector<Term> sets_;
  Shape extents_;
  std::vector<Index> holder_counts_;
  std::vector<bool> in_output_;
};

}  // namespace treeten::contraction
