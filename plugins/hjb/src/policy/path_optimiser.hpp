#pragma once

#include <span>

#include "course.hpp"

namespace treeten::hjb {

/// For each group of paths from one start, the best local minimum that they lead to, by
/// differential dynamic programming (Jacobson and Mayne, 1970) within the actions' bounds. After
/// every `patience` iterations the worse half of a group drops out.
///
/// A winner is integrated again more finely, and optimised anew if that changes its cost.
std::vector<Path> optimised(const Course& course, std::vector<std::vector<Path>> groups,
                            Index patience);

/// Copies of a path with ever gentler feedback. Under bounded actions, low gains hold an unstable
/// system from further out than the optimal ones.
std::vector<Path> with_low_gains(const Course& course, const Path& path);

/// What the noise adds to the cost of each path under its feedback, to second order in the noise.
Vector second_order_noise_costs(const Course& course, std::span<const Path> paths);

/// The paths on another course, under their own feedback.
std::vector<Path> retraced(const Course& course, const std::vector<Path>& paths);
/// By what share of its saving each path's cost changes on a finer course.
Vector integration_errors(const Course& course, const Course& finer,
                          const std::vector<Path>& paths);

}  // namespace treeten::hjb
