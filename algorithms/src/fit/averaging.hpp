#pragma once

#include <vector>

#include "fit_task.hpp"

namespace treeten::detail {

/// A sum doubles every bond, which the core of a node with many bonds cannot afford.
bool can_average_on(const Tree& tree);

struct Average {
  TreeFunction function;
  /// Of the fits in it.
  Index count = 1;
  /// The root mean square by which it differs from their consensus.
  double deviation = 0;
};

/// The mean of fits on one tree as one network, at the lowest ranks and degrees that keep its
/// values to well within `error`, and with no wild values on rows like the data.
Average averaged(const FitTask& task, const std::vector<Candidate>& fits, double error);

}  // namespace treeten::detail
