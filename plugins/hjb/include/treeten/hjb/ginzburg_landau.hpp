#pragma once

#include <memory>
#include <vector>

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

enum class Boundary { free, zero, periodic };

enum class GradientScaling {
  /// The gradient of the discrete energy with respect to the sites, as the paper prints it.
  discrete,
  /// That gradient divided by the volume of a cell, which has a continuum limit and is stiff.
  continuum,
};

/// A field on a lattice of D axes with spacing h = 1 / (side + 1). With the discrete scaling,
///
///     drift = -lambda h^(D-2) L x + mu h^D (x - x^3) + gain a (on the actuated sites),
///
/// where L is the lattice Laplacian. The running cost is |x|^2 / d + a^2, the terminal cost |x|^2 /
/// d. The defaults are the paper's 1D problem.
struct GinzburgLandau {
  /// The sides of 1 to 3 axes. The states are row-major.
  std::vector<Index> lattice{64};
  double lambda = 0.2;
  double mu = 1;
  double gain = 20;
  /// Site i, from 1, of an axis of m sites is actuated if i / m lies here on every axis.
  Interval actuated{0.25, 0.6};
  Boundary boundary = Boundary::zero;
  GradientScaling scaling = GradientScaling::discrete;
};

std::shared_ptr<const Model> make_model(const GinzburgLandau& parameters);

}  // namespace treeten::hjb
