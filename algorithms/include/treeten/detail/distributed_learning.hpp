#pragma once

#include "treeten/density_estimation.hpp"
#include "treeten/density_sketch.hpp"
#include "treeten/detail/distributed_rows.hpp"
#include "treeten/fit.hpp"

// The public functions of these names, for tables that no rank holds whole.
namespace treeten::detail {

Fit fit(const DistributedRows& points, const VectorView& values, const FitOptions& options);
std::vector<TreeComparison> compare(const DistributedRows& points, const VectorView& values,
                                    const std::vector<std::string>& trees,
                                    const FitOptions& options);
DensityEstimation estimate_density(const DistributedRows& samples, const Names& names,
                                   const DensityEstimationOptions& options);
TreeFunction sketch_density(const FunctionSpace& space, const DistributedRows& samples,
                            const DensitySketchOptions& options);

}  // namespace treeten::detail
