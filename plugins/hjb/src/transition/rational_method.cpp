#include <algorithm>

#include "treeten/support/linalg.hpp"

#include "../common/tuning.hpp"
#include "../model/dynamics.hpp"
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

struct Combination {
  std::vector<double> coefficients;
  /// The worst, in tolerances.
  double miss = 0;

  bool operator<(const Combination& other) const {
    const auto rank = [](const Combination& each) {
      return std::pair(static_cast<double>(each.coefficients.size()) + std::max(each.miss, 1.0),
                       each.miss);
    };
    return rank(*this) < rank(other);
  }
};

/// Of as few of the first columns as come within the tolerances of the target.
Combination combine(const Matrix& columns, const Eigen::ArrayXd& target, const Vector& tolerances) {
  const Matrix scaled = tolerances.cwiseInverse().asDiagonal() * columns;
  const Vector wanted = target / tolerances.array();
  const auto [frame, triangle] = qr(scaled);
  const Vector parts = frame.transpose() * wanted;
  Index used = 1;
  while (used < parts.size() &&
         (wanted - frame.leftCols(used) * parts.head(used)).cwiseAbs().maxCoeff() > 1)
    ++used;
  const Vector found =
      triangle.topLeftCorner(used, used).triangularView<Eigen::Upper>().solve(parts.head(used));
  return {{found.begin(), found.end()},
          (scaled.leftCols(used) * found - wanted).cwiseAbs().maxCoeff()};
}

/// A leg's responses to the drift and to unit noise, as series in one pole. The second falls only
/// like a root, so it may need simple fractions of shorter times besides.
struct Responses {
  Index pole = 0;
  std::vector<double> drift;
  std::vector<double> noise;
  std::vector<std::pair<Index, std::array<double, 2>>> fractions;
};

Responses responses_over(const Resolvents& resolvents, double length, double tolerance) {
  const Eigen::ArrayXd rates = sample_rates(resolvents);
  const Index poles = std::ssize(resolvents.times());
  const auto inverse_at = [&](Index pole) -> Vector {
    return (1 - resolvents.times()[pole] * rates).inverse();
  };
  const auto powers_at = [&](Index pole) {
    Matrix powers = Matrix::Ones(rates.size(), tuning::most_series_terms);
    for (Index k = 1; k < powers.cols(); ++k)
      powers.col(k) = powers.col(k - 1).cwiseProduct(inverse_at(pole));
    return powers;
  };
  const Eigen::ArrayXd z = length * rates;
  const Eigen::ArrayXd drift = length * z.unaryExpr(&phi_1);
  const Eigen::ArrayXd noise = (length * (2 * z).unaryExpr(&phi_1)).sqrt();
  // A mode that lasts carries its error on.
  const Eigen::ArrayXd shares = tolerance * (z.abs().min(1) + tuning::slow_mode_share);

  std::vector<Combination> tried(poles);
  for (Index pole = 0; pole < poles; ++pole)
    tried[pole] = combine(powers_at(pole), drift, shares * drift);
  const Index pole = std::min_element(tried.begin(), tried.end()) - tried.begin();
  Responses found{pole, tried[pole].coefficients, {}, {}};

  const Matrix powers = powers_at(pole);
  const Index shared = std::ssize(found.drift);
  tried = {combine(powers, noise, shares * noise)};
  for (Index stride = 1; stride <= tuning::longest_pole_stride; ++stride) {
    Matrix columns(powers.rows(), shared + (poles - 1 - pole) / stride);
    for (Index k = 0; k < columns.cols(); ++k)
      columns.col(k) =
          k < shared ? Vector(powers.col(k)) : inverse_at(pole + (k - shared + 1) * stride);
    tried.push_back(combine(columns, noise, shares * noise));
  }
  const Index stride = std::min_element(tried.begin(), tried.end()) - tried.begin();
  found.noise = tried[stride].coefficients;
  for (; stride > 0 && std::ssize(found.noise) > shared; found.noise.pop_back())
    found.fractions.push_back(
        {pole + (std::ssize(found.noise) - shared) * stride, {0, found.noise.back()}});
  return found;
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
    thread_local Matrix noise;
    thread_local Vector rate;
    const Model& model = *problem_.model;
    const Index motions = normals.cols() / std::ssize(legs_);
    slope.resizeLike(x);
    noise.resizeLike(x);
    rest.setZero(x.rows(), x.cols());
    rate.resize(x.rows());
    for (Index i = 0; i < std::ssize(legs_); ++i) {
      const Leg& leg = legs_[i];
      const double time = leg.span.time;
      visit(time, x);
      model.drift(time, x, actions, slope);
      resolvents_.follow_rest(x, leg.correction, slope, rest);
      if (i > 0) {
        model.running_cost(time, x, actions, rate);
        costs += leg.span.cost_weight * rate;
      }
      if (motions == 0) {
        resolvents_.add<1>(leg.responses.pole, {{{&slope, leg.responses.drift}}}, x);
        continue;
      }
      noise_of(problem_, time, x, actions, normals.middleCols(i * motions, motions), noise);
      resolvents_.add<2>(leg.responses.pole,
                         {{{&slope, leg.responses.drift}, {&noise, leg.responses.noise}}}, x);
      add_fractions(leg, noise, x);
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
      const auto pull_through = [&](const std::vector<double>& series) {
        by_slope.setZero(by_end.rows(), by_end.cols());
        resolvents_.add<1>(leg.responses.pole, {{{&by_end, series}}}, by_slope);
      };
      if (motions > 0 && has_own_noise(model)) {
        pull_through(leg.responses.noise);
        add_fractions(leg, by_end, by_slope);
        pull_back_noise_of(model, time, tape[i], actions, normals.middleCols(i * motions, motions),
                           by_slope, by_state, by_action);
      }
      pull_through(leg.responses.drift);
      by_rest = by_last_rest + leg.correction * by_slope;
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

  void add_fractions(const Leg& leg, const Matrix& rows, Matrix& sums) const {
    for (const auto& [pole, series] : leg.responses.fractions)
      resolvents_.add<1>(pole, {{{&rows, series}}}, sums);
  }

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
