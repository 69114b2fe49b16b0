#pragma once

#include "treeten/matrix.hpp"

namespace treeten::hjb {

/// The cell between ascending knots that is nearest to x.
inline Index cell_among(const Vector& knots, double x) {
  Index cell = 0;
  // Without branches, which would be mispredicted.
  for (Index count = knots.size() - 1; count > 1; count -= count / 2)
    cell += knots[cell + count / 2] <= x ? count / 2 : 0;
  return cell;
}

}  // namespace treeten::hjb
