#include "dynamics.hpp"

#include "treeten/hjb/transition.hpp"

#include "discrete_states.hpp"
#include "exercise.hpp"

namespace treeten::hjb {
namespace {

/// Gives `visit` each column of the noise matrix.
template <typename Visit>
void for_noise_columns(const Model& model, double time, const MatrixView& x, const MatrixView& a,
                       const Visit& visit) {
  Matrix unit = Matrix::Zero(x.rows(), model.brownian_motions());
  Matrix column(x.rows(), x.cols());
  for (auto increments : unit.colwise()) {
    increments.setOnes();
    model.apply_noise(time, x, a, unit, column);
    increments.setZero();
    visit(column);
  }
}

}  // namespace

Index motion_count(const Problem& problem) {
  const Model& model = *problem.model;
  if (model.brownian_motions() > 0) return model.brownian_motions();
  return model.has_diffusion() || std::isfinite(problem.beta) ? std::ssize(problem.state_box) : 0;
}

Index jump_kinds(const Problem& problem) {
  const Jumps* jumps = problem.model->jumps();
  return (jumps != nullptr ? jumps->kinds() : 0) +
         std::ranges::count_if(problem.chains,
                               [](const Chain& each) { return each.rates.size() > 0; });
}

Matrix shock_values(const Problem& problem, const MatrixView& normals) {
  if (normals.cols() < std::ssize(problem.shocks))
    return shock_values(problem, Matrix::Zero(normals.rows(), std::ssize(problem.shocks)));
  Index columns = 0;
  for (const Shock& shock : problem.shocks) columns += std::ssize(shock.names());
  Matrix values(normals.rows(), columns);
  for (Index i = 0, first = 0; first < columns; first += std::ssize(problem.shocks[i++].names())) {
    const Shock& shock = problem.shocks[i];
    shock.outcomes(normals.col(i), values.middleCols(first, std::ssize(shock.names())));
  }
  return values;
}

Rates typical_rates(const Problem& problem, double time, const MatrixView& x, const MatrixView& a) {
  const Model& model = *problem.model;
  Rates found{x, Vector(x.rows())};
  const Matrix shocks = shock_values(problem, x.leftCols(0));
  const MatrixView held = held_actions(problem, a);
  if (const Transition* transition = model.transition()) {
    transition->step(time, x, held, shocks, found.drifts, found.costs);
    found.drifts -= x;
  } else {
    model.drift(time, x, a, found.drifts);
    model.running_cost(time, x, a, found.costs);
  }
  if (const Jumps* jumps = model.jumps()) {
    Matrix rates(x.rows(), jumps->kinds());
    Matrix costs = rates;
    jumps->rates(time, x, held, shocks, rates, costs);
    for (Index kind = 0; kind < rates.cols(); ++kind) {
      Matrix next = x;
      jumps->jump(kind, time, x, held, shocks, next);
      const auto rate = rates.col(kind).array();
      found.costs += (rate == 0).select(0, rate * costs.col(kind).array()).matrix();
      for (Index i = 0; i < x.cols(); ++i)
        found.drifts.col(i) += (rate == 0).select(0, rate * (next - x).col(i).array()).matrix();
    }
  }
  found.drifts.rightCols(std::ssize(problem.chains)).setZero();
  return found;
}

void noise_of(const Problem& problem, double time, const MatrixView& x, const MatrixView& a,
              const MatrixView& increments, MatrixSlot out) {
  const Model& model = *problem.model;
  if (model.brownian_motions() > 0) {
    model.apply_noise(time, x, a, increments, out);
  } else if (model.has_diffusion()) {
    model.diffusion(time, x, a, out);
    out.array() *= increments.array();
  } else {
    out = std::sqrt(2 / problem.beta) * increments;
    for (const Index i : problem.whole_states) out.col(i).setZero();
  }
  out.rightCols(std::ssize(problem.chains)).setZero();
}

void pull_back_noise_of(const DifferentiableModel& model, double time, const MatrixView& x,
                        const MatrixView& a, const MatrixView& increments,
                        const MatrixView& weights, MatrixSlot by_state, MatrixSlot by_action) {
  if (model.brownian_motions() > 0) {
    Matrix unused = Matrix::Zero(increments.rows(), increments.cols());
    model.pull_back_noise(time, x, a, increments, weights, by_state, by_action, unused);
  } else if (model.has_diffusion()) {
    model.pull_back_diffusion(time, x, a, weights.cwiseProduct(increments), by_state, by_action);
  }
}

Matrix noise_variances(const Problem& problem, double time, const MatrixView& x,
                       const MatrixView& a) {
  Matrix variances = Matrix::Zero(x.rows(), x.cols());
  if (problem.model->brownian_motions() > 0) {
    for_noise_columns(*problem.model, time, x, a,
                      [&](const Matrix& column) { variances += column.cwiseAbs2(); });
    return variances;
  }
  noise_of(problem, time, x, a, Matrix::Ones(x.rows(), x.cols()), variances);
  return variances.cwiseAbs2();
}

Matrix covariance_times(const Problem& problem, double time, const MatrixView& x,
                        const MatrixView& a, const MatrixView& directions) {
  const Model& model = *problem.model;
  if (!has_own_noise(model) && !has_discrete_states(problem)) return 2 / problem.beta * directions;
  if (model.brownian_motions() == 0)
    return noise_variances(problem, time, x, a).cwiseProduct(directions);
  Matrix product = Matrix::Zero(x.rows(), x.cols());
  if (const DifferentiableModel* exact = differentiable(model)) {
    const Matrix none = Matrix::Zero(x.rows(), model.brownian_motions());
    Matrix loadings = none;
    Matrix unused = Matrix::Zero(a.rows(), a.cols());
    exact->pull_back_noise(time, x, a, none, directions, product, unused, loadings);
    model.apply_noise(time, x, a, loadings, product);
    return product;
  }
  for_noise_columns(model, time, x, a, [&](const Matrix& column) {
    product += column.cwiseProduct(directions).rowwise().sum().asDiagonal() * column;
  });
  return product;
}

}  // namespace treeten::hjb
