#include "substeps.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "../integrator.hpp"

namespace treeten::hjb {
namespace {

Vector squared_distances(const Box& box, const Matrix& states) {
  Vector distances = Vector::Zero(states.rows());
  for (Index i = 0; i < states.cols(); ++i)
    distances.array() += ((states.col(i).array() - box[i].centre()) / box[i].width()).square();
  return distances;
}

/// What a value function is likely to be sensitive to, per antithetic pair: the costs, and the
/// squared distance from the centre of the box.
std::array<Vector, 2> observe(const Integrator& integrator, Index step, const Matrix& states,
                              const Matrix& actions, const RandomStream& random) {
  const Problem& problem = integrator.problem();
  std::array paths{Paths(states, actions, 1), Paths(states, actions, -1)};
  integrator.advance(paths, step, random);
  Vector costs = Vector::Zero(states.rows());
  // With a little of the starting distance, paths that all but vanish still have a scale.
  Vector distances = 0.02 * squared_distances(problem.state_box, states);
  for (const Paths& batch : paths) {
    const Vector distance = squared_distances(problem.state_box, batch.states);
    if (!(distance.maxCoeff() < 1e24))
      throw UnstablePaths("the paths diverge in step {}, even with {} substeps", step,
                          integrator.substeps());
    costs += batch.costs + terminal_costs(problem, batch.states);
    distances += distance;
  }
  return {costs, distances};
}

/// The error in the mean matters in full. Errors of single paths mostly average out in the fit.
bool agree(const Vector& coarse, const Vector& fine, double tolerance) {
  constexpr double single_path_allowance = 4;
  const double allowed = tolerance * fine.cwiseAbs().mean();
  const Eigen::ArrayXd errors = coarse - fine;
  const double bias = std::abs(errors.mean()) -
                      std::sqrt(errors.square().sum()) / static_cast<double>(errors.size());
  return bias <= allowed && errors.abs().mean() <= single_path_allowance * allowed;
}

}  // namespace

Index choose_substeps(const Problem& problem, Index step, const Matrix& states,
                      const Matrix& actions, double tolerance, Index least,
                      const RandomStream& random) {
  // Where the diffusion varies, the method is of first order and this is as far as accuracy pays.
  constexpr Index accuracy_limit = 64;
  Index first_stable = 0;
  for (Index substeps = least;; substeps += std::max<Index>(1, substeps / 3)) {
    try {
      const auto coarse = observe(Integrator(problem, substeps, 2), step, states, actions, random);
      const auto fine = observe(Integrator(problem, 2 * substeps), step, states, actions, random);
      if (first_stable == 0 && agree(coarse[1], fine[1], 0.05)) first_stable = substeps;
      const bool accurate =
          agree(coarse[0], fine[0], tolerance) && agree(coarse[1], fine[1], tolerance);
      if (accurate || (first_stable > 0 && substeps >= std::max(accuracy_limit, 4 * first_stable)))
        return substeps;
      if (substeps >= max_substeps)
        throw UnstablePaths("the paths do not converge in {} substeps; raise steps", substeps);
    } catch (const UnstablePaths&) {
      if (substeps >= max_substeps) throw;
    }
  }
}

}  // namespace treeten::hjb
