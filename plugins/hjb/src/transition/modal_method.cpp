#include "../model/dynamics.hpp"
#include "exponential.hpp"

namespace treeten::hjb {
namespace {

double phi_2(double z) { return std::abs(z) < 1e-4 ? 0.5 + z / 6 : (phi_1(z) - 1) / z; }

/// Each mode is exact. The rest of the drift follows a predictor and a corrector.
class ModalMethod final : public ExponentialMethod {
 public:
  ModalMethod(const Problem& problem, const Modes& modes, const std::vector<LegSpan>& spans)
      : problem_(problem), modes_(modes) {
    for (const LegSpan& span : spans) {
      const double length = span.length;
      const Eigen::ArrayXd z = length * modes.rates;
      legs_.push_back({span, (z > -100).select(z.max(-100).exp(), 0), length * z.unaryExpr(&phi_1),
                       length * z.unaryExpr(&phi_2), (length * (2 * z).unaryExpr(&phi_1)).sqrt()});
    }
  }

  Index least_rows() const override { return 96; }

  void run(Matrix& x, const MatrixView& actions, const MatrixView& normals, VectorSlot costs,
           const Visit& visit) const override {
    thread_local Matrix amplitudes;
    thread_local Matrix slope;
    thread_local Matrix rest;
    thread_local Matrix last_rest;
    thread_local Vector rate;
    const Model& model = *problem_.model;
    const Index motions = normals.cols() / std::ssize(legs_);
    slope.resizeLike(x);
    rate.resize(x.rows());
    amplitudes.noalias() = x * modes_.to_modes;
    for (Index i = 0; i < std::ssize(legs_); ++i) {
      const Leg& leg = legs_[i];
      visit(leg.span.time, x);
      model.drift(leg.span.time, x, actions, slope);
      rest = -amplitudes * modes_.rates.matrix().asDiagonal();
      rest.noalias() += slope * modes_.to_modes;
      if (i > 0) {
        model.running_cost(leg.span.time, x, actions, rate);
        costs += leg.span.cost_weight * rate;
        amplitudes += (rest - last_rest) * legs_[i - 1].correction.asDiagonal();
      }
      amplitudes = amplitudes * leg.decay.asDiagonal() + rest * leg.response.asDiagonal();
      last_rest.swap(rest);
      if (motions > 0) {
        noise_of(problem_, leg.span.time, x, actions, normals.middleCols(i * motions, motions),
                 slope);
        if (!has_modal_noise()) slope *= modes_.to_modes;
        amplitudes += slope * leg.deviation.asDiagonal();
      }
      x.noalias() = amplitudes * modes_.to_states;
    }
  }

  void rewind(const std::vector<Matrix>& tape, const MatrixView& actions, const MatrixView& normals,
              MatrixSlot by_state, MatrixSlot by_action) const override {
    thread_local Matrix by_amplitude;
    thread_local Matrix by_rest;
    thread_local Matrix by_last_rest;
    thread_local Matrix weights;
    const DifferentiableModel& model = *differentiable(*problem_.model);
    const Index motions = normals.cols() / std::ssize(legs_);
    by_amplitude.setZero(by_state.rows(), by_state.cols());
    by_last_rest = by_amplitude;
    for (Index i = std::ssize(legs_) - 1; i >= 0; --i) {
      const Leg& leg = legs_[i];
      by_amplitude.noalias() += by_state * modes_.to_states.transpose();
      by_state.setZero();
      if (motions > 0 && has_own_noise(model)) {
        weights.noalias() = by_amplitude * leg.deviation.asDiagonal() * modes_.to_modes.transpose();
        pull_back_noise_of(model, leg.span.time, tape[i], actions,
                           normals.middleCols(i * motions, motions), weights, by_state, by_action);
      }
      by_rest = by_last_rest + by_amplitude * leg.response.asDiagonal();
      by_amplitude = by_amplitude * leg.decay.asDiagonal();
      if (i > 0) {
        by_last_rest = -by_amplitude * legs_[i - 1].correction.asDiagonal();
        by_rest -= by_last_rest;
        model.pull_back_running_cost(leg.span.time, tape[i], actions,
                                     Vector::Constant(actions.rows(), leg.span.cost_weight),
                                     by_state, by_action);
      }
      by_amplitude -= by_rest * modes_.rates.matrix().asDiagonal();
      weights.noalias() = by_rest * modes_.to_modes.transpose();
      model.pull_back_drift(leg.span.time, tape[i], actions, weights, by_state, by_action);
    }
    by_state.noalias() += by_amplitude * modes_.to_modes.transpose();
  }

 private:
  /// With factors per mode.
  struct Leg {
    LegSpan span;
    Vector decay;
    /// The responses to the drift's rest, to its change over the leg, and to unit noise.
    Vector response;
    Vector correction;
    Vector deviation;
  };

  /// Equal and independent noise on the states is just that on orthogonal modes.
  bool has_modal_noise() const { return modes_.is_orthogonal && !has_own_noise(*problem_.model); }

  const Problem& problem_;
  const Modes& modes_;
  std::vector<Leg> legs_;
};

}  // namespace

std::shared_ptr<const ExponentialMethod> exponential_method(const Problem& problem,
                                                            const Modes& modes,
                                                            const std::vector<LegSpan>& spans) {
  return std::make_shared<ModalMethod>(problem, modes, spans);
}

}  // namespace treeten::hjb
