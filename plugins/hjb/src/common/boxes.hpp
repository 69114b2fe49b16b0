#pragma once

#include <algorithm>

#include "treeten/hjb/problem.hpp"
#include "treeten/random.hpp"

namespace treeten::hjb {

inline Vector widths_of(const Box& box) {
  Vector widths(std::ssize(box));
  std::ranges::transform(box, widths.begin(), &Interval::width);
  return widths;
}

/// Maps rows from [-1, 1] in every component to the box.
inline Matrix into_box(Matrix unit, const Box& box) {
  for (Index i = 0; i < unit.cols(); ++i)
    unit.col(i) = box[i].centre() + box[i].width() / 2 * unit.col(i).array();
  return unit;
}

inline Matrix uniform_in(const Box& box, Index count, RandomStream& random) {
  return into_box(random.uniform_matrix(count, std::ssize(box), -1, 1), box);
}

/// States spread over the box in the ways that users ask about: uniformly, close to its faces,
/// along and around the diagonal, and as smooth waves. In many dimensions, uniform states all look
/// alike.
Matrix box_states(const Box& box, Index count, RandomStream& random);

/// From the problem's starts, which it must have.
Matrix drawn_starts(const Problem& problem, Index count, RandomStream& random);

/// Per row, the factor by which the box must grow about its centre to hold it.
inline Vector box_reach(const Box& box, const MatrixView& points) {
  Eigen::ArrayXd reach = Eigen::ArrayXd::Zero(points.rows());
  for (Index i = 0; i < points.cols(); ++i)
    reach = reach.max((points.col(i).array() - box[i].centre()).abs() * 2 / box[i].width());
  return reach;
}

/// The points of Q: the states, then the actions.
inline Matrix side_by_side(const MatrixView& states, const MatrixView& actions) {
  Matrix points(states.rows(), states.cols() + actions.cols());
  points << states, actions;
  return points;
}

/// Such as "(0.5, -1, ...)".
std::string row_text(const MatrixView& matrix, Index row);

/// For differences: towards the middle, since the model may be undefined past an end.
Vector steps_inwards(const Vector& places, Interval box);

}  // namespace treeten::hjb
