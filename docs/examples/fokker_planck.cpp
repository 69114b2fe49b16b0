// The Fokker-Planck equation of 16 noisy particles on a chain of springs, on a grid of 13^16
// points:
//
//     dX_i = (-X_i + coupling (X_{i-1} + X_{i+1})) dt + dW_i
//
// The drift is linear, so the means have a closed form to compare with.

#include <cmath>

#include "treeten/network_solvers.hpp"
#include "treeten/support/linalg.hpp"

using namespace treeten;

namespace {

constexpr Index particles = 16;
constexpr Index points = 13;
constexpr double spacing = 0.5;
constexpr double coupling = 0.2;
constexpr double duration = 0.3;

/// dp/dt = sum over i of -d/dx_i (drift_i p) + (d/dx_i)^2 p / 2, by fluxes between the cells.
NetworkOperator generator(const Tree& tree, const Vector& grid) {
  Matrix means = Matrix::Zero(points - 1, points);
  Matrix slopes = means;
  for (Index face = 0; face + 1 < points; ++face) {
    means.block<1, 2>(face, face) << 0.5, 0.5;
    slopes.block<1, 2>(face, face) << -1 / spacing, 1 / spacing;
  }
  const Matrix x = grid.asDiagonal();
  const Matrix transport = slopes.transpose() * means;
  const Matrix own = -transport * x - slopes.transpose() * slopes / 2;
  const Names& names = tree.names();
  std::vector<LocalTerm> terms;
  for (Index i = 0; i < particles; ++i) {
    terms.push_back({1, {{names[i], own}}});
    for (const Index j : {i - 1, i + 1}) {
      if (j >= 0 && j < particles)
        terms.push_back({coupling, {{names[i], transport}, {names[j], x}}});
    }
  }
  return {tree, Shape(particles, points), terms};
}

}  // namespace

int main() try {
  const Tree tree = Tree::train(numbered_names(particles));
  const Vector grid = spacing * Vector::LinSpaced(points, -6, 6);
  const Vector centres = Vector::LinSpaced(particles, -0.5, 0.5);
  std::vector<ComplexVector> bells;
  for (const double centre : centres) {
    const Vector bell = (-(grid.array() - centre).square()).exp();
    bells.emplace_back(bell / bell.sum());
  }
  const auto [density, summary] = evolve(generator(tree, grid), TreeNetwork::product(tree, bells),
                                         duration, {.tolerance = 1e-4});

  Matrix drift = -Matrix::Identity(particles, particles);
  drift.diagonal(-1).setConstant(coupling);
  const auto [modes, rates] = spectrum(drift);
  const Vector exact =
      modes * (duration * rates).array().exp().matrix().cwiseProduct(modes.transpose() * centres);
  double error = 0;
  for (Index i = 0; i < particles; ++i) {
    std::vector<ComplexVector> weights(particles, ComplexVector::Ones(points));
    weights[i] = grid;
    error =
        std::max(error, std::abs(TreeNetwork::product(tree, weights).inner(density) - exact[i]));
  }
  fmt::print("{} at rank {}; the means are within {:.1e}\n", to_string(summary.stop),
             density.max_rank(), error);
  return error < 1e-3 ? 0 : 1;
} catch (const Error& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
