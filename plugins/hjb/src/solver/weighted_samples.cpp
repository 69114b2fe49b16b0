#include "weighted_samples.hpp"

#include <algorithm>

#include "../quantile.hpp"

namespace treeten::hjb {

Vector relative_scales(const Vector& values) {
  const Vector sizes = values.cwiseAbs();
  const double spread = quantile(values, 0.75) - quantile(values, 0.25);
  const double floor = std::max({quantile(sizes, 0.1), 0.2 * spread, 1e-3 * quantile(sizes, 0.99)});
  return sizes.cwiseMax(floor > 0 ? floor : 1);
}

Vector fading(const Vector& reach) {
  constexpr double onset = 0.7;
  return (reach.array() / onset).max(1).cube().min(1e3);
}

SampleSplit split_samples(const MatrixView& points, const Vector& values, const Vector& scales) {
  const Index held = points.rows() / 8;
  const Index kept = points.rows() - held;
  const Vector weights = (scales / scales.minCoeff()).cwiseAbs2().cwiseInverse();
  return {{points.topRows(kept), values.head(kept), weights.head(kept)},
          {points.bottomRows(held), values.tail(held), weights.tail(held)}};
}

}  // namespace treeten::hjb
