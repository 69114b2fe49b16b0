#include "course.hpp"

#include <cmath>

#include "treeten/support/interrupt.hpp"

#include "../common/tuning.hpp"

namespace treeten::hjb {
namespace {

/// The point, then its steps along each variable, and then perhaps along each pair of them.
void write_stencil(const Vector& point, const Vector& steps, MatrixSlot rows) {
  rows.rowwise() = point.transpose();
  rows.middleRows(1, point.size()).diagonal() += steps;
  for (Index i = 0, row = point.size() + 1; row < rows.rows(); ++i) {
    for (Index j = 0; j <= i; ++j, ++row) {
      rows(row, i) += steps[i];
      rows(row, j) += steps[j];
    }
  }
}

/// From results on the first rows of a stencil. A row per result.
Matrix first_differences(const MatrixView& results, const Vector& steps) {
  return (results.middleRows(1, steps.size()).rowwise() - results.row(0)).transpose() *
         steps.cwiseInverse().asDiagonal();
}

Matrix second_differences(const Vector& results, const Vector& steps) {
  Matrix hessian(steps.size(), steps.size());
  for (Index i = 0, row = steps.size() + 1; i < steps.size(); ++i) {
    for (Index j = 0; j <= i; ++j, ++row) {
      hessian(i, j) = hessian(j, i) =
          (results[row] - results[1 + i] - results[1 + j] + results[0]) / (steps[i] * steps[j]);
    }
  }
  return hessian;
}

Matrix symmetric_part(const Matrix& square) { return (square + square.transpose()) / 2; }

}  // namespace

Course::Course(const std::shared_ptr<const Problem>& problem, Box spans, const Scheme& scheme,
               Interval times, Index second_step)
    : terminal_(terminal_value(problem)), spans_(std::move(spans)), scales_(problem->state_box) {
  scales_.insert(scales_.end(), spans_.begin(), spans_.end());
  steps_.emplace_back(problem, times, scheme);
  for (Index step = second_step; step < problem->steps; ++step)
    steps_.emplace_back(problem, problem->times_of(step), scheme);
}

Course Course::refined() const {
  Course finer = *this;
  for (Integrator& each : finer.steps_) each = each.with(each.scheme().doubled());
  return finer;
}

Matrix Course::allowed(Matrix actions) const {
  for (Index i = 0; i < actions.rows(); ++i) {
    const auto [low, high] = problem().action_box[i];
    actions.row(i) = actions.row(i).cwiseMax(low).cwiseMin(high);
  }
  return actions;
}

Path Course::standing_at(const Vector& state) const {
  return {state.replicate(1, steps() + 1),
          allowed(Matrix::Zero(std::ssize(spans_), steps())),
          {},
          Vector::Constant(steps() + 1, HUGE_VAL)};
}

std::vector<Path> Course::follow(const std::vector<Lead>& leads) const {
  const Index count = std::ssize(leads);
  const Index size = std::ssize(problem().state_box);
  Matrix x(count, size);
  Matrix a(count, std::ssize(spans_));
  Matrix offsets(count, size);
  Matrix costs(count, steps() + 1);
  std::vector<Path> paths(count, {Matrix(size, steps() + 1), Matrix(a.cols(), steps())});
  if (count == 0) return paths;
  Vector lows(a.cols());
  Vector highs(a.cols());
  for (Index i = 0; i < a.cols(); ++i) {
    lows[i] = problem().action_box[i].low;
    highs[i] = problem().action_box[i].high;
  }
  for (Index row = 0; row < count; ++row) x.row(row) = leads[row].start;
  for (Index number = 0; number < steps(); ++number) {
    check_for_interrupt();
    for (Index row = 0; row < count; ++row)
      offsets.row(row) = x.row(row) - leads[row].guide->states.col(number).transpose();
    shorten(problem(), offsets);
    for (Index row = 0; row < count; ++row) {
      const auto& [start, guide, changes, share] = leads[row];
      auto action = paths[row].actions.col(number);
      const auto clamp = [&] { action = action.cwiseMax(lows).cwiseMin(highs); };
      action = (guide->aims.size() > 0 ? guide->aims : guide->actions).col(number);
      if (changes != nullptr) {
        clamp();
        action += share * changes->col(number);
      }
      for (Index i = 0; i < size && guide->gains.size() > 0; ++i)
        action += offsets(row, i) * guide->gains.col(number).segment(i * a.cols(), a.cols());
      clamp();
      a.row(row) = action;
      paths[row].states.col(number) = x.row(row);
    }
    Paths moved = steps_[number].advance(x, a, x.leftCols(0));
    costs.col(number) = moved.costs + 0 * moved.states.rowwise().sum();
    // The model need not be shown a state that is undefined.
    x = moved.states.array().isFinite().select(moved.states, x);
  }
  costs.col(steps()) = (*terminal_)(x);
  for (Index number = steps(); number-- > 0;)
    costs.col(number) += steps_[number].discount() * costs.col(number + 1);
  for (Index row = 0; row < count; ++row) {
    paths[row].states.col(steps()) = x.row(row);
    paths[row].values = costs.row(row).array().isFinite().select(costs.row(row), HUGE_VAL);
  }
  return paths;
}

Vector Course::steps_at(const Vector& point, double share) const {
  return Vector::NullaryExpr(point.size(), [&](Index i) {
    return std::copysign(share * std::max(scales_[i].width(), std::abs(point[i]) / 100),
                         scales_[i].centre() - point[i]);
  });
}

std::vector<LocalValue> Course::terminal_values(const std::vector<const Path*>& paths) const {
  const Index size = std::ssize(problem().state_box);
  Matrix points((size + 1) * std::ssize(paths), size);
  std::vector<Vector> strides;
  for (const Path* path : paths) {
    const Vector end = path->states.col(steps());
    const Index first = (size + 1) * std::ssize(strides);
    write_stencil(end, strides.emplace_back(steps_at(end, tuning::second_difference_step)),
                  points.middleRows(first, size + 1));
  }
  Matrix slopes;
  terminal_->evaluate(points, &slopes);
  std::vector<LocalValue> values;
  for (const Vector& each : strides) {
    const auto own = slopes.middleRows((size + 1) * std::ssize(values), size + 1);
    values.push_back({own.row(0), symmetric_part(first_differences(own, each))});
  }
  return values;
}

// The mean of a quadratic in normal variates is the sum of its second differences along the axes.
double Course::noise_cost(Index number, const Path& path, const LocalValue& later) const {
  const Integrator& integrator = steps_[number];
  const Index draws = integrator.draws();
  Matrix normals = Matrix::Zero(2 * draws + 1, draws);
  normals.middleRows(1, draws).setIdentity();
  normals.bottomRows(draws).diagonal().setConstant(-1);
  const auto repeated = [&](const Matrix& all) -> Matrix {
    return Vector::Ones(normals.rows()) * all.col(number).transpose();
  };
  const Paths ends = integrator.advance(repeated(path.states), repeated(path.actions), normals);
  Matrix moves = ends.states.rowwise() - ends.states.row(0);
  shorten(problem(), moves);
  const Matrix bent = moves * later.hessian;
  const double rises = moves.colwise().sum().dot(later.slope) + bent.cwiseProduct(moves).sum() / 2;
  return ((ends.costs.array() - ends.costs[0]).sum() + integrator.discount() * rises) / 2;
}

// With an adjoint, the Hessian is a difference of gradients. Without, it takes a path per pair.
std::vector<Expansion> Course::expand(Index number, const std::vector<const Path*>& paths,
                                      const std::vector<LocalValue>& later) const {
  check_for_interrupt();
  const Integrator& integrator = steps_[number];
  const bool has_adjoint = integrator.can_pull_back();
  const Index size = std::ssize(problem().state_box);
  const Index variables = std::ssize(scales_);
  const Index each = 1 + variables + (has_adjoint ? 0 : variables * (variables + 1) / 2);
  const Index count = std::ssize(paths);
  Matrix points(each * count, variables);
  std::vector<Vector> strides(count);
  for (Index i = 0; i < count; ++i) {
    Vector point(variables);
    point << paths[i]->states.col(number), paths[i]->actions.col(number);
    strides[i] =
        steps_at(point, has_adjoint ? tuning::difference_step : tuning::second_difference_step);
    write_stencil(point, strides[i], points.middleRows(i * each, each));
  }
  const auto x = points.leftCols(size);
  const auto a = points.rightCols(variables - size);
  Paths ends = integrator.advance(x, a, x.leftCols(0));
  Matrix gradients(points.rows(), variables);
  std::vector<Expansion> found(count);
  for (Index i = 0; i < count; ++i) {
    auto gaps = ends.states.middleRows(i * each, each);
    gaps.rowwise() -= paths[i]->states.col(number + 1).transpose();
    shorten(problem(), gaps);
    Expansion& own = found[i];
    own.gap = gaps.row(0);
    own.jacobian = first_differences(gaps, strides[i]);
    own.costate = integrator.discount() * (later[i].slope + later[i].hessian * own.gap);
    gradients.block(i * each, 0, each, size).rowwise() = own.costate.transpose();
    if (has_adjoint) continue;
    const Vector sums = ends.costs.segment(i * each, each) + gaps * own.costate;
    own.hessian = second_differences(sums, strides[i]);
    own.slope = first_differences(sums, strides[i]).transpose() -
                own.hessian.diagonal().cwiseProduct(strides[i]) / 2;
  }
  if (!has_adjoint) return found;
  integrator.pull_back(
      x, a, [&](Range rows) -> MatrixView { return points.topLeftCorner(rows.size, 0); },
      gradients.leftCols(size), gradients.rightCols(variables - size));
  for (Index i = 0; i < count; ++i) {
    found[i].slope = gradients.row(i * each);
    found[i].hessian =
        symmetric_part(first_differences(gradients.middleRows(i * each, each), strides[i]));
  }
  return found;
}

}  // namespace treeten::hjb
