#include "equilibrium.hpp"

#include "treeten/random.hpp"
#include "treeten/support/interrupt.hpp"
#include "treeten/support/linalg.hpp"

#include "../common/boxes.hpp"
#include "../common/tuning.hpp"
#include "../model/allowed_actions.hpp"
#include "../model/discrete_states.hpp"

namespace treeten::hjb {
namespace {

/// One step to second order in its cost and to first in its end. The variables are the states and
/// then the actions, in widths of their boxes.
struct LocalStep {
  double cost = 0;
  Vector slope;
  Matrix hessian;
  Vector move;
  Matrix jacobian;
};

class RestSearch {
 public:
  RestSearch(const Integrator& integrator, const Box& spans)
      : integrator_(integrator),
        states_(std::ssize(integrator.problem().state_box)),
        box_(integrator.problem().state_box) {
    box_.insert(box_.end(), spans.begin(), spans.end());
    widths_ = widths_of(box_);
    place_.resize(widths_.size());
    std::ranges::transform(box_, place_.begin(), &Interval::centre);
  }

  /// Gauss-Newton steps towards a level cost and no move. Gives the step there, if it is a rest.
  std::optional<LocalStep> find() {
    const Index size = place_.size();
    for (Index round = 0; round < tuning::most_equilibrium_rounds; ++round) {
      const LocalStep step = expand();
      const double curvature = step.hessian.norm();
      Matrix system(size + states_, size);
      system << step.hessian / curvature, step.jacobian - Matrix::Identity(states_, size);
      Vector misses(size + states_);
      misses << step.slope / curvature, step.move;
      if (!system.allFinite() || !misses.allFinite()) return std::nullopt;
      if (misses.norm() < tuning::equilibrium_precision)
        return is_best(step) ? std::optional(step) : std::nullopt;
      place_ -=
          widths_.cwiseProduct(pseudo_inverse(system, tuning::equilibrium_precision) * misses);
    }
    return std::nullopt;
  }

  Quadratic in_own_units(const Matrix& hessian, double constant) const {
    const Vector scales = widths_.head(states_).cwiseInverse();
    return {place_.head(states_), constant, Vector::Zero(states_),
            Hessian(scales.asDiagonal() * hessian * scales.asDiagonal())};
  }

 private:
  Paths advance(const Matrix& points) const {
    return integrator_.advance(points.leftCols(states_), points.rightCols(points.cols() - states_),
                               points.leftCols(0));
  }

  LocalStep expand() const {
    const Index size = place_.size();
    constexpr double h = tuning::equilibrium_difference;
    const Paths here = advance(place_.transpose());
    const auto in_widths = [&](const Matrix& moves) -> Matrix {
      return widths_.head(states_).cwiseInverse().asDiagonal() * moves.transpose();
    };
    const Matrix offsets = (h * widths_).asDiagonal();
    const Paths up = advance(offsets.rowwise() + place_.transpose());
    const Paths down = advance((-offsets).rowwise() + place_.transpose());
    LocalStep step{here.costs[0], (up.costs - down.costs) / (2 * h), Matrix(size, size),
                   in_widths(here.states - place_.head(states_).transpose()),
                   in_widths(up.states - down.states) / (2 * h)};
    const Vector bends = (up.costs + down.costs).array() - 2 * step.cost;
    for (Index i = 0; i < size; ++i) {
      const Matrix both = offsets.rowwise() + offsets.row(i);
      const Vector sums = advance(both.rowwise() + place_.transpose()).costs +
                          advance((-both).rowwise() + place_.transpose()).costs;
      step.hessian.col(i) = ((sums - bends).array() - bends[i] - 2 * step.cost) / (2 * h * h);
    }
    return step;
  }

  /// Whether the place lies inside the boxes, costs nothing for ever, and no other is cheaper.
  bool is_best(const LocalStep& step) const {
    for (Index i = 0; i < place_.size(); ++i) {
      if (!(place_[i] > box_[i].low && place_[i] < box_[i].high)) return false;
    }
    RandomStream random;
    const Vector costs = advance(uniform_in(box_, tuning::pilot_states, random)).costs;
    const bool is_finite = integrator_.discount() < 1 ||
                           std::abs(step.cost) <= tuning::equilibrium_precision * costs.mean();
    return is_finite && step.cost <= costs.minCoeff();
  }

  const Integrator& integrator_;
  Index states_;
  Box box_;
  Vector widths_;
  Vector place_;
};

/// Nothing if the linear system cannot be held.
std::optional<Matrix> riccati_limit(const LocalStep& step, double discount) {
  const Index states = step.jacobian.rows();
  const Index actions = step.jacobian.cols() - states;
  Matrix value = Matrix::Zero(states, states);
  for (Index count = 0; count < tuning::most_riccati_steps && value.allFinite(); ++count) {
    check_for_interrupt();
    const Matrix form =
        step.hessian + discount * step.jacobian.transpose() * (value * step.jacobian);
    if (!form.allFinite()) break;
    const Matrix pull = form.bottomLeftCorner(actions, states);
    const Matrix next =
        form.topLeftCorner(states, states) -
        pull.transpose() * (pseudo_inverse(form.bottomRightCorner(actions, actions)) * pull);
    const double change = (next - value).norm();
    value = (next + next.transpose()) / 2;
    if (change <= tuning::equilibrium_precision * value.norm()) return value;
  }
  return std::nullopt;
}

}  // namespace

std::shared_ptr<const Quadratic> value_at_equilibrium(const Integrator& integrator,
                                                      const Box& spans) {
  const Problem& problem = integrator.problem();
  if (is_random(problem) || problem.model->has_stop() || has_moving_limits(problem) ||
      has_discrete_actions(problem) || has_discrete_states(problem) ||
      has_ends(problem, Ends::periodic) ||
      std::ssize(problem.state_box) + std::ssize(spans) > tuning::most_equilibrium_variables)
    return nullptr;
  RestSearch search(integrator, spans);
  const std::optional<LocalStep> step = search.find();
  const double discount = integrator.discount();
  const std::optional<Matrix> hessian = step ? riccati_limit(*step, discount) : std::nullopt;
  if (!step || !hessian) return nullptr;
  return std::make_shared<Quadratic>(
      search.in_own_units(*hessian, discount < 1 ? step->cost / (1 - discount) : 0));
}

}  // namespace treeten::hjb
