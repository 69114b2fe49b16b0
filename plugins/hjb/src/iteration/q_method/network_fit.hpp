#pragma once

#include "treeten/interpolation.hpp"

#include "../../policy/stage.hpp"

// What the method that fits Q, and the export of Q and v, share.
namespace treeten::hjb {

/// Training points for Q, in random order: a state and an action per row. The first generation of
/// states comes from the box, and each later one from the transitions of the one before, under
/// actions that scatter around those of `guide`, which may be null.
Matrix explore(const Task& task, const Integrator& integrator, const StepPolicy* guide,
               Index generations, RandomStream random);

/// Polynomials on a tree over the states and perhaps the actions. The states' domains hold the box,
/// the points, and the domains of `earlier` unless it is null.
FunctionSpace space_for(const Task& task, Tree tree, const MatrixView& points,
                        const FunctionSpace* earlier);

/// Weights for errors relative to a value's height above the least, unless the options ask for
/// equal ones.
Vector relative_weights(const Task& task, const Vector& values);

/// One network's fit to labels.
struct NetworkFit {
  FunctionSpace space;
  /// The last eighth is held out. Rows whose value is not finite are left out.
  Samples samples;
  /// The labels without their noise; unless empty, it is interpolated for further starts.
  BlackBox smooth;
  std::vector<TreeFunction> starts;
  /// Set where a minimum over bounded actions went into it. An interpolation of high degree would
  /// ring, so ALS must go all the way from a rough start.
  bool is_kinked = false;
};

/// ALS from the best start. The errors are relative to the labels' standard deviation.
Regression fit_network(const Task& task, NetworkFit fit, const RandomStream& random,
                       const ProgressCallback& progress);

InterpolationOptions sketch_options(const Task& task, const Samples& samples,
                                    const RandomStream& random);

}  // namespace treeten::hjb
