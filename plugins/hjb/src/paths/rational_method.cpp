#include <algorithm>

#include "treeten/support/linalg.hpp"

#include "../tuning.hpp"
#include "dynamics.hpp"
#include "exponential.hpp"

namespace treeten::hjb {
namespace {

/// Rates that span the matrix's spectrum.
Eigen::ArrayXd sample_rates(const Resolvents& resolvents) {
  constexpr Index count = 64;
  const auto [low, high] = resolvents.range();
  Eigen::ArrayXd rates(count + 2);
  rates << -Eigen::ArrayXd::LinSpaced(count, std::log(high / 4), std::log(-low)).exp(), 0, high;
  return rates;
}

struct Series {
  std::vector<double> coefficients;
  /// The worst, in tolerances.
  double miss = 0;

  /// One that falls short counts as longer than any other.
  double cost() const { return static_cast<double>(coefficients.size()) + std::max(miss, 1.0); }
};

/// The shortest polynomial in `base` that is within the tolerances of the target.
Series fit_series(const Eigen::ArrayXd& base, const Eigen::ArrayXd& target,
                  const Eigen::ArrayXd& tolerances) {
  Matrix powers(base.size(), tuning::most_series_terms);
  powers.col(0) = tolerances.inverse();
  for (Index k = 1; k < powers.cols(); ++k) powers.col(k) = powers.col(k - 1).array() * base;
  const auto [frame, triangle] = qr(powers);
  Vector misses = target / tolerances;
  Vector parts = frame.transpose() * misses;
  Index used = 0;
  do {
    misses -= parts[used] * frame.col(used);
  } while (++used < parts.size() && misses.cwiseAbs().maxCoeff() > 1);
  const Vector found =
      triangle.topLeftCorner(used, used).triangularView<Eigen::Upper>().solve(parts.head(used));
  return {{found.begin(), found.end()},
          (powers.leftCols(used) * found - (target / tolerances).matrix()).cwiseAbs().maxCoeff()};
}

/// A leg's responses to the drift and to unit noise, with the pole that makes them shortest.
struct Responses {
  Index pole = 0;
  Series drift;
  Series noise;

  double cost() const { return drift.cost() + noise.cost(); }
};

Responses responses_over(const Resolvents& resolvents, double length, double tolerance) {
  const Eigen::ArrayXd rates = sample_rates(resolvents);
  const Eigen::ArrayXd z = length * rates;
  const Eigen::ArrayXd drift = length * z.unaryExpr(&phi_1);
  const Eigen::ArrayXd noise = (length * (2 * z).unaryExpr(&phi_1)).sqrt();
  // A mode that lasts carries its error on.
  const Eigen::ArrayXd shares = tolerance * (z.abs().min(1) + tuning::slow_mode_share);
  std::vector<Responses> all;
  for (const double time : resolvents.times()) {
    const Eigen::ArrayXd base = (1 - time * rates).inverse();
    all.push_back({std::ssize(all), fit_series(base, drift, shares * drift),
                   fit_series(base, noise, shares * noise)});
  }
  return std::ranges::min(all, {}, &Responses::cost);
}

/// A leg adds the response to the drift, and that to unit noise. What the linear part leaves of the
/// drift was held fixed over the leg before, so its change since then is made up for too.
class RationalMethod final : public ExponentialMethod {
 public:
  RationalMethod(const Problem& problem, const Resolvents& resolvents,
                 const std::vector<LegSpan>& spans)
      : problem_(problem), resolvents_(resolvents) {
    // So the error falls with the nodes as that of the method does.
    const double tolerance = tuning::rational_error / std::pow(spans.size(), 2);
    for (const LegSpan& span : spans) {
      legs_.push_back({span, legs_.empty() ? 0 : legs_.back().span.length / (2 * span.length),
                       responses_over(resolvents, span.length, tolerance)});
    }
  }

  Index least_rows() const override { return 1; }

  void run(Matrix& x, const MatrixView& actions, const MatrixView& normals, VectorSlot costs,
           const Visit& visit) const override {
    thread_local Matrix slope;
    thread_local Matrix rest;
    thread_local Matrix last_rest;
    thread_local Vector rate;
    const Model& model = *problem_.model;
    const Index motions = normals.cols() / std::ssize(legs_);
    slope.resizeLike(x);
    last_rest.resizeLike(x);
    rate.resize(x.rows());
    for (Index i = 0; i < std::ssize(legs_); ++i) {
      const Leg& leg = legs_[i];
      const double time = leg.span.time;
      visit(time, x);
      model.drift(time, x, actions, slope);
      resolvents_.subtract_product(x, rest = slope);
      if (i > 0) {
        model.running_cost(time, x, actions, rate);
        costs += leg.span.cost_weight * rate;
        slope += leg.correction * (rest - last_rest);
      }
      last_rest.swap(rest);
      if (motions == 0) {
        resolvents_.add<1>(leg.responses.pole, {{{&slope, leg.responses.drift.coefficients}}}, x);
        continue;
      }
      Matrix& noise = rest;
      noise_of(problem_, time, x, actions, normals.middleCols(i * motions, motions), noise);
      resolvents_.add<2>(leg.responses.pole,
                         {{{&slope, leg.responses.drift.coefficients},
                           {&noise, leg.responses.noise.coefficients}}},
                         x);
    }
  }

  void rewind(const std::vector<Matrix>& tape, const MatrixView& actions, const MatrixView& normals,
              MatrixSlot by_state, MatrixSlot by_action) const override {
    thread_local Matrix by_end;
    thread_local Matrix by_slope;
    thread_local Matrix by_rest;
    thread_local Matrix by_last_rest;
    const DifferentiableModel& model = *differentiable(*problem_.model);
    const Index motions = normals.cols() / std::ssize(legs_);
    by_last_rest.setZero(by_state.rows(), by_state.cols());
    for (Index i = std::ssize(legs_) - 1; i >= 0; --i) {
      const Leg& leg = legs_[i];
      const double time = leg.span.time;
      by_end = by_state;
      const auto pulled_through = [&](const Series& series) -> const Matrix& {
        by_slope.setZero(by_end.rows(), by_end.cols());
        resolvents_.add<1>(leg.responses.pole, {{{&by_end, series.coefficients}}}, by_slope);
        return by_slope;
      };
      if (motions > 0 && has_own_noise(model)) {
        pull_back_noise_of(model, time, tape[i], actions, normals.middleCols(i * motions, motions),
                           pulled_through(leg.responses.noise), by_state, by_action);
      }
      by_rest = by_last_rest + leg.correction * pulled_through(leg.responses.drift);
      by_last_rest = -leg.correction * by_slope;
      model.pull_back_drift(time, tape[i], actions, by_slope += by_rest, by_state, by_action);
      resolvents_.subtract_product(by_rest, by_state);
      if (i == 0) continue;
      model.pull_back_running_cost(time, tape[i], actions,
                                   Vector::Constant(actions.rows(), leg.span.cost_weight), by_state,
                                   by_action);
    }
  }

 private:
  struct Leg {
    LegSpan span;
    double correction = 0;
    Responses responses;
  };

  const Problem& problem_;
  const Resolvents& resolvents_;
  std::vector<Leg> legs_;
};

}  // namespace

std::shared_ptr<const ExponentialMethod> exponential_method(const Problem& problem,
                                                            const Resolvents& resolvents,
                                                            const std::vector<LegSpan>& spans) {
  return std::make_shared<RationalMethod>(problem, resolvents, spans);
}

}  // namespace treeten::hjb
