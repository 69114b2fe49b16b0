#include "kronecker_metric.hpp"

#include <algorithm>
#include <limits>

#include "treeten/detail/linalg.hpp"

namespace treeten::detail {

KroneckerMetric::KroneckerMetric(const std::vector<Matrix>& grams, double ridge)
    : vectors_(grams.size()),
      values_(grams.size()),
      ridge_(std::max(ridge, std::numeric_limits<double>::min())) {
  for (std::size_t axis = 0; axis < grams.size(); ++axis) {
    if (grams[axis].size() == 0) continue;
    auto [vectors, values] = spectrum(grams[axis]);
    vectors_[axis] = std::move(vectors);
    // Below this floor the eigenvalues are rounding error.
    values_[axis] = values.cwiseMax(1e-14 * values.maxCoeff());
  }
}

Array KroneckerMetric::apply(Array array, double power) const {
  Vector diagonal = Vector::Ones(1);
  for (Index axis = 0; axis < array.order(); ++axis) {
    const bool untouched = vectors_[axis].size() == 0;
    if (!untouched) array = array.transformed(axis, vectors_[axis]);
    const Matrix products =
        (untouched ? Vector::Ones(array.extent(axis)) : values_[axis]) * diagonal.transpose();
    diagonal = products.reshaped();
  }
  diagonal.array() += ridge_;
  // pow is slow, and conjugate gradients come here on every iteration.
  if (power == -1) {
    array.entries().array() /= diagonal.array();
  } else {
    array.entries().array() *= diagonal.array().pow(power);
  }
  for (Index axis = 0; axis < array.order(); ++axis) {
    if (vectors_[axis].size() > 0) array = array.transformed(axis, vectors_[axis].transpose());
  }
  return array;
}

}  // namespace treeten::detail
