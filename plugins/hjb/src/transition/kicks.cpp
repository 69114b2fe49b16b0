#include "kicks.hpp"

#include "../common/boxes.hpp"
#include "../common/tuning.hpp"
#include "../model/action_spans.hpp"
#include "../model/discrete_states.hpp"

namespace treeten::hjb {
namespace {

/// The term is a quarter of the slope of (the noise's square less its mean). That is a sum of
/// squares, each of the noise at some states and increments. `visit` gets those, and per state the
/// factors on the squares.
template <typename Visit>
void for_milstein_squares(const Problem& problem, double time, const MatrixView& x,
                          const MatrixView& a, const MatrixView& normals, double variance,
                          const Visit& visit) {
  // A step in proportion to the noise stays short near a zero of it, as at no wealth.
  const Eigen::ArrayXXd steps =
      1e-3 * (variance * noise_variances(problem, time, x, a).array()).sqrt();
  const Matrix factors = (steps > 0).select(variance / 4 / steps, 0);
  const Matrix moved = x + steps.matrix();
  const auto at_both = [&](const MatrixView& increments, double sign) {
    visit(moved, increments, sign * factors);
    visit(x, increments, -sign * factors);
  };
  at_both(normals, 1);
  if (problem.model->has_diffusion()) return at_both(Matrix::Ones(x.rows(), x.cols()), -1);
  Matrix unit = Matrix::Zero(normals.rows(), normals.cols());
  for (auto increments : unit.colwise()) {
    increments.setOnes();
    at_both(unit, -1);
    increments.setZero();
  }
}

}  // namespace

bool has_local_noise(const Problem& problem) {
  // The term costs a call for each column of a noise matrix.
  if (!has_own_noise(*problem.model) || problem.model->brownian_motions() > tuning::most_kicks)
    return false;
  constexpr Index rows = 16;
  RandomStream random;
  const Matrix x = snapped(problem, uniform_in(problem.state_box, rows, random));
  const Matrix others = uniform_in(problem.state_box, rows, random);
  const Matrix a = uniform_in(action_spans(problem), rows, random);
  const Matrix normals = random.normal_matrix(rows, motion_count(problem));
  const auto noise_at = [&](const Matrix& states) {
    Matrix noise = states;
    noise_of(problem, probe_time(problem), states, a, normals, noise);
    return noise;
  };
  const Matrix noise = noise_at(x);
  bool varies = false;
  // Any two states differ in some bit of their positions.
  for (Index bit = 1; bit < 2 * x.cols(); bit *= 2) {
    for (const Index side : {Index{0}, bit}) {
      Matrix moved = x;
      for (Index i = 0; i < x.cols(); ++i) {
        if ((i & bit) == side && !is_discrete_state(problem, i)) moved.col(i) = others.col(i);
      }
      const Matrix changed = noise_at(moved);
      varies = varies || changed != noise;
      for (Index i = 0; i < x.cols(); ++i) {
        if ((i & bit) != side && changed.col(i) != noise.col(i)) return false;
      }
    }
  }
  return varies;
}

void add_milstein_term(const Problem& problem, double time, const MatrixView& x,
                       const MatrixView& a, const MatrixView& normals, double variance,
                       MatrixSlot changes) {
  Matrix noise(x.rows(), x.cols());
  Matrix sum = Matrix::Zero(x.rows(), x.cols());
  for_milstein_squares(
      problem, time, x, a, normals, variance,
      [&](const MatrixView& at, const MatrixView& increments, const Matrix& factors) {
        noise_of(problem, time, at, a, increments, noise);
        sum += noise.cwiseAbs2().cwiseProduct(factors);
      });
  // The noise may be undefined just past a state at which it vanishes.
  changes += sum.array().isFinite().select(sum, 0);
}

void pull_back_milstein_term(const Problem& problem, double time, const MatrixView& x,
                             const MatrixView& a, const MatrixView& normals, double variance,
                             const MatrixView& weights, MatrixSlot by_state, MatrixSlot by_action) {
  const DifferentiableModel& model = *differentiable(*problem.model);
  Matrix noise(x.rows(), x.cols());
  for_milstein_squares(
      problem, time, x, a, normals, variance,
      [&](const MatrixView& at, const MatrixView& increments, const Matrix& factors) {
        noise_of(problem, time, at, a, increments, noise);
        noise = 2 * noise.cwiseProduct(weights).cwiseProduct(factors);
        pull_back_noise_of(model, time, at, a, increments,
                           noise.array().isFinite().select(noise, 0), by_state, by_action);
      });
}

}  // namespace treeten::hjb
