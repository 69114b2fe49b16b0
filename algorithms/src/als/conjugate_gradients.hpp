#pragma once

#include "kronecker_metric.hpp"
#include "training_set.hpp"

namespace treeten::detail {

/// Nearly solves a core's normal equations for a right side, `descent`, without their matrix.
/// `metric` stands in for that, penalty included, and `error` is the mean square that is left.
///
/// The iterations run in single precision, on factors that the metric has made orthonormal. They
/// only find a correction, so their rounding does not limit the fit.
Array conjugate_gradients(TrainingSet& data, Node node, const KroneckerMetric& metric, double error,
                          Array descent);

}  // namespace treeten::detail
