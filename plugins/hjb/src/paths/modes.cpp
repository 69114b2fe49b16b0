#include "modes.hpp"

#include <Eigen/Eigenvalues>

#include "treeten/support/linalg.hpp"

#include "../boxes.hpp"
#include "../policy/allowed_actions.hpp"
#include "../tuning.hpp"
#include "domain.hpp"
#include "dynamics.hpp"

namespace treeten::hjb {
namespace {

/// The drift's derivatives at the centre of the box, along each row of `directions`.
Matrix drift_slopes(const Problem& problem, const Matrix& directions) {
  const Box& box = problem.state_box;
  const Matrix centre = into_box(Matrix::Zero(1, directions.cols()), box);
  const double size =
      tuning::stop_difference_step * std::ranges::min(box, {}, &Interval::width).width();
  Matrix states(2 * directions.rows(), directions.cols());
  states << size * directions, -size * directions;
  states.rowwise() += centre.row(0);
  const double time = probe_time(problem);
  Matrix drifts(states.rows(), states.cols());
  problem.model->drift(time, states,
                       idle_actions(problem, time, centre).replicate(states.rows(), 1), drifts);
  return (drifts.topRows(directions.rows()) - drifts.bottomRows(directions.rows())) / (2 * size);
}

/// By the power method.
double fastest_rate(const Problem& problem) {
  Matrix direction = RandomStream().normal_matrix(1, std::ssize(problem.state_box));
  for (int i = 0; i < 30 && direction.norm() > 0; ++i)
    direction = drift_slopes(problem, direction.normalized());
  return direction.norm();
}

/// Where the eigenvectors are nearly parallel, as under strong advection, those of the symmetric
/// part serve.
Modes modes_of(const Matrix& jacobian) {
  const Matrix symmetric = (jacobian + jacobian.transpose()) / 2;
  if (!jacobian.isApprox(symmetric, 1e-6)) {
    const Eigen::EigenSolver<Matrix> solver(jacobian);
    if (solver.info() == Eigen::Success) {
      const Matrix vectors = solver.pseudoEigenvectors().colwise().normalized();
      const Matrix inverse = pseudo_inverse(vectors, tuning::least_mode_angle);
      if ((inverse * vectors).isIdentity(1e-6))
        return {inverse.transpose(), vectors.transpose(), false, solver.eigenvalues().real()};
    }
  }
  const auto [vectors, rates] = spectrum(symmetric);
  return {vectors, vectors.transpose(), true, rates};
}

}  // namespace

std::shared_ptr<const Modes> stiff_modes(const Problem& problem) {
  const Index size = std::ssize(problem.state_box);
  if (size > tuning::most_modes || problem.model->has_stop() ||
      has_ends(problem, Ends::reflecting) || has_ends(problem, Ends::periodic))
    return nullptr;
  const double stages = 4 * fastest_rate(problem) * problem.step_length() / tuning::stable_substep;
  const double worth = stages / (2 + static_cast<double>(size) / tuning::states_per_stage_cost);
  if (!(worth >= tuning::least_nodes_worth)) return nullptr;
  const Matrix jacobian = drift_slopes(problem, Matrix::Identity(size, size)).transpose();
  if (!jacobian.allFinite()) return nullptr;
  auto modes = std::make_shared<Modes>(modes_of(jacobian));
  modes->rates = modes->rates.min(0);
  modes->nodes_worth = static_cast<Index>(std::min<double>(worth, tuning::most_nodes));
  return modes;
}

}  // namespace treeten::hjb
