#include "dynamics.hpp"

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
  }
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
  if (!has_own_noise(model)) return 2 / problem.beta * directions;
  if (model.has_diffusion()) return noise_variances(problem, time, x, a).cwiseProduct(directions);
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
