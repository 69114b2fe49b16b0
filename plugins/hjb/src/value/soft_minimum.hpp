#pragma once

#include <vector>

#include "treeten/hjb/value_function.hpp"

namespace treeten::hjb {

/// -heat log f, where f is a tree function with positive cores. Each state is a node with a hidden
/// label. A label has an energy that depends on its state, and pays for how it differs from its
/// parent's. So this is a smoothed minimum over all choices of labels, with the kinks that v has
/// where routes compete.
struct SoftMinimum {
  /// An energy is a sum of 1, t, and the powers from 2 on of t / sqrt(9 + t^2), where t is the
  /// state's distance from its centre in widths. Far from the data it is straight.
  static constexpr Index terms = 8;

  Vector centres;
  Vector widths;
  /// Each state with its parent, which comes earlier. The first is the root, and its own parent.
  std::vector<std::pair<Index, Index>> nodes;
  /// Both have a block of `rank()` columns per state. The rows of `energies` are the terms. Those
  /// of `links` are the state's labels, and its entries are the logarithms of a core.
  Matrix energies;
  Matrix links;
  double heat = 1;

  Index rank() const { return links.rows(); }
  Matrix scaled(const MatrixView& states) const;
  /// `gradient`, unless null, is added to.
  Vector evaluate(const MatrixView& states, Matrix* gradient) const;

  void record(ValueRecord& record) const;
  static SoftMinimum load(const ValueRecord& record, Index states);
};

}  // namespace treeten::hjb
