#pragma once

#include "treeten/detail/distributed_rows.hpp"
#include "treeten/regression.hpp"

namespace treeten::detail {

/// Samples whose points are distributed among the ranks. Every rank has all values and weights.
struct DistributedSamples {
  DistributedRows points;
  Vector values;
  Vector weights;

  /// The samples must outlive the result.
  static DistributedSamples borrowing(const Samples& samples);
  DistributedSamples picked(const std::vector<Index>& rows) const;
};

Vector values_at(const TreeFunction& f, const DistributedRows& points);
double relative_error(const TreeFunction& f, const DistributedSamples& samples);
Regression refine(const TreeFunction& start, const DistributedSamples& training,
                  const DistributedSamples& validation, const RegressionOptions& options);

}  // namespace treeten::detail
