#pragma once

#include "treeten/progress.hpp"
#include "treeten/tree_function.hpp"

namespace treeten {

struct DensitySketchOptions {
  Index max_rank = 12;
  /// How many functions of each variable, after the constant, are searched for dependence.
  Index sketch_degree = 4;
  /// A bond keeps the correlations that exceed the level of sampling noise by this factor.
  double significance = 1.5;
  ProgressCallback progress;
};

/// Estimates the density of the samples' rows by sketching their moments. The result is the density
/// relative to the bases' measures, so its mean is one; it may dip below zero.
TreeFunction sketch_density(const FunctionSpace& space, const MatrixView& samples,
                            const DensitySketchOptions& options = {});

}  // namespace treeten
