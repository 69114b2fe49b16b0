#include "treeten/detail/distributed_samples.hpp"

#include <cmath>

#include "data_grams.hpp"

namespace treeten::detail {

DistributedSamples DistributedSamples::borrowing(const Samples& samples) {
  return {DistributedRows::borrowing(samples.points), samples.values, samples.weights};
}

DistributedSamples DistributedSamples::picked(const std::vector<Index>& rows) const {
  return {points.picked(rows), values(rows), weights.size() > 0 ? Vector(weights(rows)) : Vector()};
}

Vector values_at(const TreeFunction& f, const DistributedRows& points) {
  Vector values(points.rows());
  fill_shares({values}, sample_block_rows, [&](Range share) {
    values.segment(share.begin, share.size) = f(points.block(share));
  });
  return values;
}

double relative_error(const TreeFunction& f, const DistributedSamples& samples) {
  const Vector found = values_at(f, samples.points);
  const Vector sums = sum_blocks(found.size(), sample_block_rows, 3, [&](Range rows, Vector& sum) {
    for (Index row = rows.begin; row < rows.end(); ++row) {
      const double weight = samples.weights.size() > 0 ? samples.weights[row] : 1;
      const double target = samples.values[row];
      sum[0] += weight * (found[row] - target) * (found[row] - target);
      sum[1] += weight * target * target;
      sum[2] += weight;
    }
  });
  const double error = std::sqrt(sums[0] / (sums[1] > 0 ? sums[1] : sums[2]));
  return std::isnan(error) ? HUGE_VAL : error;
}

}  // namespace treeten::detail
