#pragma once

#include "../sampling/tails.hpp"
#include "../value/table.hpp"
#include "calibration.hpp"

namespace treeten::hjb {

/// Tabulates the least Q on a grid around the box and the training states. Cells are halved where
/// those meet errors, until those are within the pilot's error scale or the grid has `most_nodes`.
/// `tails` may be null.
std::shared_ptr<const ValueTable> tabulate(const Lookahead& lookahead, const Pilot& pilot,
                                           const Matrix& training, const WeightedStates* tails,
                                           Index most_nodes);

/// The same on given knots.
std::shared_ptr<const ValueTable> tabulate_on(std::vector<Vector> knots, const Lookahead& lookahead,
                                              const ErrorScale& error_scale);

}  // namespace treeten::hjb
