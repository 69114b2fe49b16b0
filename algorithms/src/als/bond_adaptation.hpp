#pragma once

#include <vector>

#include "training_set.hpp"

// Both functions work on a bond from the centre, arc.from, to an orthonormal neighbour, and keep
// the neighbour orthonormal. The caller invalidates both nodes.
namespace treeten::detail {

/// Widens the bond by the directions in which the residual could fall most. The function does not
/// change until the centre is solved again. The blocks' residuals must be up to date.
void grow_bond(TrainingSet& data, const Tree& tree, std::vector<Array>& cores, const Arc& arc,
               Index extra, const std::vector<Matrix>& centre_grams, double ridge,
               RandomStream& random);

/// What a direction of a bond must add to the mean square of the function to be kept.
struct PruningThreshold {
  double per_direction = 0;
  double per_parameter = 0;
};

/// Drops the directions that matter too little on the data, and updates the bond's Gram matrix.
/// Returns whether there were any.
bool prune_bond(const Tree& tree, std::vector<Array>& cores, const Arc& arc,
                std::vector<Matrix>& centre_grams, const PruningThreshold& threshold);

}  // namespace treeten::detail
