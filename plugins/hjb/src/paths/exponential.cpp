#include "exponential.hpp"

#include <cmath>

#include "dynamics.hpp"

namespace treeten::hjb {
namespace {

/// (exp(z) - 1) / z, and (that - 1) / z.
double phi_1(double z) { return z == 0 ? 1 : std::expm1(z) / z; }
double phi_2(double z) { return std::abs(z) < 1e-4 ? 0.5 + z / 6 : (phi_1(z) - 1) / z; }

}  // namespace

ExponentialMethod::ExponentialMethod(std::shared_ptr<const Problem> problem,
                                     std::shared_ptr<const Modes> modes, Interval times,
                                     Index nodes)
    : problem_(std::move(problem)), modes_(std::move(modes)) {
  const auto [roots, weights] = legendre(nodes - 1, {0, 1}).functions().quadrature(2);
  for (Index leg = 0; leg <= nodes; ++leg) {
    const double root = leg > 0 ? roots[leg - 1] : 0;
    const double start = times.width() * root * root;
    const double length = times.width() * (leg < nodes ? roots[leg] * roots[leg] : 1) - start;
    const double weight = leg > 0 ? 2 * times.width() * root * weights[leg - 1] : 0;
    const Eigen::ArrayXd z = length * modes_->rates;
    // A model that jumps at the step's start is seen from this side.
    legs_.push_back({times.low + std::max(start, 1e-9 * times.width()),
                     sense(*problem_) * weight * discount_over(*problem_, start),
                     (z > -100).select(z.max(-100).exp(), 0), length * z.unaryExpr(&phi_1),
                     length * z.unaryExpr(&phi_2), (length * (2 * z).unaryExpr(&phi_1)).sqrt()});
  }
}

/// Equal and independent noise on the states is just that on orthogonal modes.
bool ExponentialMethod::has_modal_noise() const {
  return modes_->is_orthogonal && !has_own_noise(*problem_->model);
}

void ExponentialMethod::run(Matrix& x, const MatrixView& actions, const MatrixView& normals,
                            VectorSlot costs,
                            const std::function<void(double, const Matrix&)>& visit) const {
  thread_local Matrix amplitudes;
  thread_local Matrix slope;
  thread_local Matrix rest;
  thread_local Matrix last_rest;
  thread_local Vector rate;
  const Model& model = *problem_->model;
  const Index motions = normals.cols() / std::ssize(legs_);
  slope.resizeLike(x);
  rate.resize(x.rows());
  amplitudes.noalias() = x * modes_->to_modes;
  for (Index i = 0; i < std::ssize(legs_); ++i) {
    const Leg& leg = legs_[i];
    visit(leg.time, x);
    model.drift(leg.time, x, actions, slope);
    rest = -amplitudes * modes_->rates.matrix().asDiagonal();
    rest.noalias() += slope * modes_->to_modes;
    if (i > 0) {
      model.running_cost(leg.time, x, actions, rate);
      costs += leg.cost_weight * rate;
      amplitudes += (rest - last_rest) * legs_[i - 1].correction.asDiagonal();
    }
    amplitudes = amplitudes * leg.decay.asDiagonal() + rest * leg.response.asDiagonal();
    last_rest.swap(rest);
    if (motions > 0) {
      noise_of(*problem_, leg.time, x, actions, normals.middleCols(i * motions, motions), slope);
      if (!has_modal_noise()) slope *= modes_->to_modes;
      amplitudes += slope * leg.deviation.asDiagonal();
    }
    x.noalias() = amplitudes * modes_->to_states;
  }
}

void ExponentialMethod::rewind(const std::vector<Matrix>& tape, const MatrixView& actions,
                               const MatrixView& normals, MatrixSlot by_state,
                               MatrixSlot by_action) const {
  thread_local Matrix by_amplitude;
  thread_local Matrix by_rest;
  thread_local Matrix by_last_rest;
  thread_local Matrix weights;
  const DifferentiableModel& model = *differentiable(*problem_->model);
  const Index motions = normals.cols() / std::ssize(legs_);
  by_amplitude.setZero(by_state.rows(), by_state.cols());
  by_last_rest = by_amplitude;
  for (Index i = std::ssize(legs_) - 1; i >= 0; --i) {
    const Leg& leg = legs_[i];
    by_amplitude.noalias() += by_state * modes_->to_states.transpose();
    by_state.setZero();
    if (motions > 0 && has_own_noise(model)) {
      weights.noalias() = by_amplitude * leg.deviation.asDiagonal() * modes_->to_modes.transpose();
      pull_back_noise_of(model, leg.time, tape[i], actions,
                         normals.middleCols(i * motions, motions), weights, by_state, by_action);
    }
    by_rest = by_last_rest + by_amplitude * leg.response.asDiagonal();
    by_amplitude = by_amplitude * leg.decay.asDiagonal();
    if (i > 0) {
      by_last_rest = -by_amplitude * legs_[i - 1].correction.asDiagonal();
      by_rest -= by_last_rest;
      model.pull_back_running_cost(leg.time, tape[i], actions,
                                   Vector::Constant(actions.rows(), leg.cost_weight), by_state,
                                   by_action);
    }
    by_amplitude -= by_rest * modes_->rates.matrix().asDiagonal();
    weights.noalias() = by_rest * modes_->to_modes.transpose();
    model.pull_back_drift(leg.time, tape[i], actions, weights, by_state, by_action);
  }
  by_state.noalias() += by_amplitude * modes_->to_modes.transpose();
}

}  // namespace treeten::hjb
