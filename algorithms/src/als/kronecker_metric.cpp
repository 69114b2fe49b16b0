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
  // pow is slow.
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

bool KroneckerMetric::is_only_ridge() const {
  // The true normal matrix can exceed the product by powers of the sample count.
  double bound = 1e30;
  for (const Vector& values : values_) bound *= values.maxCoeff();
  return bound < ridge_;
}

KroneckerMetric::Whitened KroneckerMetric::whitened() const {
  // A message's Gram matrix shrinks exponentially with the variables behind it, so no size is too
  // small to whiten. An infinite ridge would give NaN.
  constexpr double least_value = std::numeric_limits<double>::min();
  constexpr double largest_ridge = 1e100;
  Whitened result{.ridge = Vector::Constant(1, ridge_)};
  for (std::size_t axis = 0; axis < vectors_.size(); ++axis) {
    const Vector inverses = values_[axis].cwiseMax(least_value).cwiseInverse();
    result.whiteners.emplace_back(vectors_[axis] * inverses.cwiseSqrt().asDiagonal());
    const Matrix products = inverses * result.ridge.transpose();
    result.ridge = products.reshaped().cwiseMin(largest_ridge);
  }
  return result;
}

}  // namespace treeten::detail
