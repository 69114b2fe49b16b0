#pragma once

#include <optional>
#include <vector>

#include "treeten/basis.hpp"

namespace treeten::detail {

/// Ascending distinct values, and how often each occurs.
struct Tally {
  std::vector<double> values;
  std::vector<double> counts;
};

Tally tally_of(const VectorView& column);

/// The values that a discrete column can take, with their weights, or nothing for a continuous one.
/// Rare values show that others were missed. On a lattice such as the whole numbers, those get a
/// share of the rare ones' weight.
std::optional<Tally> as_discrete(const Tally& tally, Interval bounds);

/// The values that occur far more often than those around them, as zero may.
std::vector<double> atoms_in(const Tally& tally);

}  // namespace treeten::detail
