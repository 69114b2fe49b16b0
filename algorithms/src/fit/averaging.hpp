#pragma once

#include <optional>
#include <vector>

#include "fit_task.hpp"

namespace treeten::detail {

/// A sum doubles every bond, which the core of a node with many bonds cannot afford.
bool can_average_on(const Tree& tree);

/// The mean of fits on one tree, at the lowest ranks that keep its values at the task's rows
/// to well within `error`. Gives nothing if that takes more than the task's ranks.
std::optional<TreeFunction> compressed_mean(const FitTask& task, const std::vector<Candidate>& fits,
                                            double error);

}  // namespace treeten::detail
