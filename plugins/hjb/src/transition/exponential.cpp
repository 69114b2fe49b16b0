#include "exponential.hpp"

#include "../model/dynamics.hpp"

namespace treeten::hjb {

std::vector<LegSpan> leg_spans(const Problem& problem, Interval times, Index nodes) {
  const auto [roots, weights] = legendre(nodes - 1, {0, 1}).functions().quadrature(2);
  std::vector<LegSpan> spans;
  for (Index leg = 0; leg <= nodes; ++leg) {
    const double root = leg > 0 ? roots[leg - 1] : 0;
    const double start = times.width() * root * root;
    const double length = times.width() * (leg < nodes ? roots[leg] * roots[leg] : 1) - start;
    const double weight = leg > 0 ? 2 * times.width() * root * weights[leg - 1] : 0;
    // A model that jumps at the step's start is seen from this side.
    spans.push_back({times.low + std::max(start, 1e-9 * times.width()), length,
                     sense(problem) * weight * discount_over(problem, start)});
  }
  return spans;
}

}  // namespace treeten::hjb
