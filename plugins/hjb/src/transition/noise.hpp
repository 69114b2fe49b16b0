#pragma once

#include "treeten/random.hpp"

#include "integrator.hpp"

namespace treeten::hjb {

/// The noise over which a backup is averaged. Each row of normals gives a pair of paths, one with
/// each sign, which cancels the noise's odd terms. With no pairs, there is one path without noise.
struct Noise {
  Index pairs = 0;
  /// A row per pair, which all states share; or, pair after pair, a row per state.
  Matrix normals;
  /// A factor on all of them.
  double size = 1;
  /// Per path, with the sum 1. Empty if they are equal.
  Vector weights = {};
  /// 1 for a rule of single paths, which then has `pairs` of those.
  Index signs = 2;

  Index paths() const { return std::max<Index>(1, signs * pairs); }
  double share_of(Index path) const {
    return weights.size() > 0 ? weights[path] : 1 / static_cast<double>(paths());
  }
  bool is_shared() const { return normals.rows() == pairs; }
};

/// Pairs for each of `rows` states, which are independent. Where the step is rough, a state's pairs
/// are a randomly shifted lattice.
Noise random_noise(const Integrator& integrator, Index rows, Index pairs, RandomStream random);

/// A cubature rule: the same pairs every time, with the normal distribution's second moments and
/// nearly its fourth, as far as so many pairs can match them. The slowest modes of the Brownian
/// paths are matched first. Finite shocks with few outcomes get them all.
Noise noise_rule(const Integrator& integrator, Index pairs);

/// Whether that rule has no error.
bool is_exact_rule(const Integrator& integrator, Index pairs);

/// A weighted rule with those second moments, whose points reach far into the tails.
Noise tail_rule(const Integrator& integrator, Index pairs);

/// The normals of the Brownian paths whose slopes have these coefficients in Legendre polynomials.
/// The layout's draws come first and stay. Those past the number of noise steps are not read, so
/// two schemes can follow the same paths.
Matrix normals_of_modes(const Integrator& integrator, const MatrixView& modes);

}  // namespace treeten::hjb
