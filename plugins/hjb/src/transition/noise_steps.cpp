#include "noise_steps.hpp"

#include "../common/boxes.hpp"
#include "../common/tuning.hpp"
#include "../model/discrete_states.hpp"

namespace treeten::hjb {
namespace {

/// The term is a quarter of the slope of (the noise's square less its mean). It is differenced
/// between the states and these.
struct MilsteinDifference {
  MilsteinDifference(const Problem& problem, double time, const MatrixView& x, const MatrixView& a,
                     double variance)
      : variances(noise_variances(problem, time, x, a)) {
    // A step in proportion to the noise stays short near a zero of it, as at no wealth.
    const Eigen::ArrayXXd steps = 1e-3 * (variance * variances).sqrt();
    factors = (steps > 0).select(variance / 4 / steps, 0);
    moved = x + steps.matrix();
  }

  Eigen::ArrayXXd variances;
  Eigen::ArrayXXd factors;
  Matrix moved;
};

}  // namespace

bool has_local_noise(const Problem& problem, const Box& spans) {
  // The term costs a call for each column of a noise matrix.
  if (!has_own_noise(*problem.model) ||
      problem.model->brownian_motions() > tuning::most_noise_steps)
    return false;
  constexpr Index rows = 16;
  RandomStream random;
  const Matrix x = snapped(problem, uniform_in(problem.state_box, rows, random));
  const Matrix others = uniform_in(problem.state_box, rows, random);
  const Matrix a = uniform_in(spans, rows, random);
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
  const auto [variances, factors, moved] = MilsteinDifference(problem, time, x, a, variance);
  Matrix noise(x.rows(), x.cols());
  noise_of(problem, time, moved, a, normals, noise);
  noise = factors * (noise.array().square() - changes.array().square() / variance -
                     noise_variances(problem, time, moved, a).array() + variances);
  // The noise may be undefined just past a state at which it vanishes.
  changes += noise.array().isFinite().select(noise, 0);
}

void pull_back_milstein_term(const Problem& problem, double time, const MatrixView& x,
                             const MatrixView& a, const MatrixView& normals, double variance,
                             const MatrixView& weights, MatrixSlot by_state, MatrixSlot by_action) {
  const DifferentiableModel& model = *differentiable(*problem.model);
  const MilsteinDifference difference(problem, time, x, a, variance);
  Matrix noise(x.rows(), x.cols());
  const auto pull_back_square = [&](const MatrixView& increments, double sign) {
    for (const auto& [at, factor] :
         {std::pair<MatrixView, double>{difference.moved, 2 * sign}, {x, -2 * sign}}) {
      noise_of(problem, time, at, a, increments, noise);
      noise.array() *= factor * weights.array() * difference.factors;
      pull_back_noise_of(model, time, at, a, increments, noise.array().isFinite().select(noise, 0),
                         by_state, by_action);
    }
  };
  pull_back_square(normals, 1);
  if (problem.model->has_diffusion()) return pull_back_square(Matrix::Ones(x.rows(), x.cols()), -1);
  for (const auto& unit : Matrix::Identity(normals.cols(), normals.cols()).rowwise())
    pull_back_square(unit.replicate(x.rows(), 1), -1);
}

}  // namespace treeten::hjb
