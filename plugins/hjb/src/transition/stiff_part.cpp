#include "stiff_part.hpp"

#include <optional>

#include <Eigen/Eigenvalues>

#include "treeten/support/interrupt.hpp"
#include "treeten/support/linalg.hpp"

#include "../common/boxes.hpp"
#include "../common/tuning.hpp"
#include "../model/allowed_actions.hpp"
#include "../model/domain.hpp"
#include "../model/dynamics.hpp"

namespace treeten::hjb {
namespace {

/// The drift's derivatives at the centre of the box, along each row of `directions`.
Matrix drift_slopes(const Problem& problem, const Matrix& directions) {
  const Box& box = problem.state_box;
  const Matrix centre = into_box(Matrix::Zero(1, directions.cols()), box);
  const double size =
      tuning::second_difference_step * std::ranges::min(box, {}, &Interval::width).width();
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

/// A column per state. Nothing if it is not finite, or too full for either form.
std::optional<SparseMatrix> drift_jacobian(const Problem& problem) {
  constexpr Index block = 64;
  const Index size = std::ssize(problem.state_box);
  SparseMatrix jacobian(size, size);
  for (Index first = 0; first < size; first += block) {
    check_for_interrupt();
    const Index count = std::min(block, size - first);
    const Matrix slopes =
        drift_slopes(problem, Matrix::Identity(size, size).middleRows(first, count));
    if (!slopes.allFinite() || jacobian.nonZeros() > tuning::most_modes * tuning::most_modes)
      return std::nullopt;
    for (Index i = 0; i < count; ++i) {
      jacobian.startVec(first + i);
      for (Index j = 0; j < size; ++j) {
        if (slopes(i, j) != 0) jacobian.insertBack(j, first + i) = slopes(i, j);
      }
    }
  }
  jacobian.finalize();
  return jacobian;
}

/// Where the eigenvectors are nearly parallel, as under strong advection, those of the symmetric
/// part serve.
Modes modes_of(const Matrix& jacobian, bool is_symmetric) {
  if (!is_symmetric) {
    const Eigen::EigenSolver<Matrix> solver(jacobian);
    if (solver.info() == Eigen::Success) {
      const Matrix vectors = solver.pseudoEigenvectors().colwise().normalized();
      const Matrix inverse = pseudo_inverse(vectors, tuning::least_mode_angle);
      if ((inverse * vectors).isIdentity(1e-6))
        return {inverse.transpose(), vectors.transpose(), false,
                solver.eigenvalues().real().cwiseMin(0)};
    }
  }
  const auto [vectors, rates] = spectrum((jacobian + jacobian.transpose()) / 2);
  return {vectors, vectors.transpose(), true, rates.cwiseMin(0)};
}

/// What a node costs, in stages of an explicit step.
double modal_cost(Index size) {
  return size > tuning::most_modes ? HUGE_VAL
                                   : 2 + static_cast<double>(size) / tuning::states_per_stage_cost;
}
double rational_cost(double fill) { return 3 + fill / tuning::fill_per_stage_cost; }

}  // namespace

std::shared_ptr<const StiffPart> stiff_part(const Problem& problem) {
  if (!is_diffusion(problem) || problem.model->has_stop() || has_ends(problem, Ends::reflecting) ||
      has_ends(problem, Ends::periodic))
    return nullptr;
  const Index size = std::ssize(problem.state_box);
  const double stages = 4 * fastest_rate(problem) * problem.step_length() / tuning::stable_substep;
  const auto pays = [&](double cost) { return stages / cost >= tuning::least_nodes_worth; };
  const auto part = [&](auto form, double cost) {
    return std::make_shared<const StiffPart>(StiffPart{
        std::move(form), static_cast<Index>(std::min<double>(stages / cost, tuning::most_nodes))});
  };
  if (!pays(std::min(modal_cost(size), rational_cost(2)))) return nullptr;
  const std::optional<SparseMatrix> jacobian = drift_jacobian(problem);
  if (!jacobian) return nullptr;

  const SparseMatrix symmetric = (*jacobian + SparseMatrix(jacobian->transpose())) / 2;
  const bool is_symmetric = (*jacobian - symmetric).norm() <= 1e-6 * symmetric.norm();
  const auto beats_modes = [&](double fill) {
    return pays(rational_cost(fill)) && rational_cost(fill) < modal_cost(size) &&
           (is_symmetric || !pays(modal_cost(size)));
  };
  if (beats_modes(static_cast<double>(symmetric.nonZeros() + size) /
                  static_cast<double>(2 * size))) {
    Resolvents resolvents(symmetric, problem.step_length());
    const double fill = resolvents.fill();
    if (beats_modes(fill)) return part(std::move(resolvents), rational_cost(fill));
  }
  if (!pays(modal_cost(size))) return nullptr;
  return part(modes_of(*jacobian, is_symmetric), modal_cost(size));
}

}  // namespace treeten::hjb
