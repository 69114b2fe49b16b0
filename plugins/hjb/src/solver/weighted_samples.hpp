#pragma once

#include "treeten/regression.hpp"

namespace treeten::hjb {

/// What errors are measured against: each value's size, but no less than a typical small size,
/// because costs may be zero or change sign.
Vector relative_scales(const Vector& values);

/// A factor of 1 or more on the scale, which grows as a state nears and leaves the covered region.
Vector fading(const Vector& reach);

struct SampleSplit {
  Samples training;
  Samples validation;
};

/// Holds out the last rows, and weighs each row by its inverse squared scale.
SampleSplit split_samples(const MatrixView& points, const Vector& values, const Vector& scales);

}  // namespace treeten::hjb
