#pragma once

#include "treeten/detail/dealt_rows.hpp"
#include "treeten/regression.hpp"

namespace treeten::detail {

/// Samples whose points are dealt among the ranks. Every rank has all values and weights.
struct DealtSamples {
  DealtRows points;
  Vector values;
  Vector weights;

  /// The samples must outlive the result.
  static DealtSamples borrowing(const Samples& samples);
  DealtSamples picked(const std::vector<Index>& rows) const;
};

Vector values_at(const TreeFunction& f, const DealtRows& points);
double relative_error(const TreeFunction& f, const DealtSamples& samples);
Regression refine(const TreeFunction& start, const DealtSamples& training,
                  const DealtSamples& validation, const RegressionOptions& options);

}  // namespace treeten::detail
