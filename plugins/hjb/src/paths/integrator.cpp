#include "integrator.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

namespace treeten::hjb {
namespace {

constexpr std::array stage_places{0.0, 0.5, 0.5, 1.0};
constexpr std::array stage_weights{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};

/// The ends are nudged inwards, so that a model which jumps at a step's end is seen from this side.
double stage_time(double time, double length, std::size_t stage) {
  return time + length * std::clamp(stage_places[stage], 1e-9, 1 - 1e-9);
}

bool is_noisy(const Problem& problem) {
  return problem.model->has_diffusion() || std::isfinite(problem.beta);
}

}  // namespace

Integrator::Integrator(std::shared_ptr<const Problem> problem, Interval times, Scheme scheme)
    : problem_(std::move(problem)),
      differentiable_(dynamic_cast<const DifferentiableModel*>(problem_->model.get())),
      times_(times),
      scheme_(scheme),
      motions_(is_noisy(*problem_) ? std::ssize(problem_->state_box) : 0) {
  add_flow(smooth_moves_, times);
  if (motions_ == 0) return;
  const Quadrature rule = legendre(scheme.kicks - 1, {0, 1}).functions().quadrature(2);
  double reached = times.low;
  for (Index kick = 0; kick < scheme.kicks; ++kick) {
    const double time = times.low + rule.nodes[kick] * times.width();
    add_flow(noisy_moves_, {reached, time});
    noisy_moves_.push_back({time, rule.weights[kick] * times.width(), kick});
    reached = time;
  }
  add_flow(noisy_moves_, {reached, times.high});
}

void Integrator::add_flow(std::vector<Move>& moves, Interval times) const {
  const double substeps = times.width() / times_.width() * static_cast<double>(scheme_.substeps);
  const double count = std::max(1.0, std::ceil(substeps - 1e-6));
  for (double i = 0; i < count; ++i)
    moves.push_back({times.low + times.width() * i / count, times.width() / count});
}

template <typename Visit>
void Integrator::run(Matrix& x, const MatrixView& actions, const MatrixView& normals,
                     VectorSlot costs, const Visit& visit) const {
  thread_local Matrix slope;
  thread_local Matrix probe;
  thread_local Matrix end;
  thread_local Vector rate;
  slope.resizeLike(x);
  rate.resize(x.rows());
  const Model& model = *problem_->model;
  for (const auto& [time, length, kick] : moves_for(normals)) {
    if (kick >= 0) {
      visit(time, x);
      const auto draws = normals.middleCols(kick * motions_, motions_);
      if (model.has_diffusion()) {
        model.diffusion(time, x, actions, slope);
        x += std::sqrt(length) * slope.cwiseProduct(draws);
      } else {
        x += std::sqrt(2 * length / problem_->beta) * draws;
      }
      continue;
    }
    for (std::size_t stage = 0; stage < stage_places.size(); ++stage) {
      if (stage > 0) probe = x + stage_places[stage] * length * slope;
      const Matrix& here = stage > 0 ? probe : x;
      const double now = stage_time(time, length, stage);
      visit(now, here);
      model.drift(now, here, actions, slope);
      model.running_cost(now, here, actions, rate);
      end = (stage > 0 ? end : x) + stage_weights[stage] * length * slope;
      costs += stage_weights[stage] * length * rate;
    }
    x.swap(end);
  }
}

Paths Integrator::advance(const MatrixView& states, const MatrixView& actions,
                          const MatrixView& normals) const {
  Paths paths{Matrix(states.rows(), states.cols()), Vector::Zero(states.rows())};
  thread_local Matrix x;
  const Index most = cache_rows(*problem_);
  for (Index first = 0; first < states.rows(); first += most) {
    const Index rows = std::min(most, states.rows() - first);
    x = states.middleRows(first, rows);
    run(x, actions.middleRows(first, rows), normals.middleRows(first, rows),
        paths.costs.segment(first, rows), [](double, const Matrix&) {});
    paths.states.middleRows(first, rows) = x;
  }
  return paths;
}

void Integrator::pull_back(const MatrixView& states, const MatrixView& actions,
                           const MatrixView& normals, MatrixSlot by_state,
                           MatrixSlot by_action) const {
  thread_local std::vector<Matrix> tape;
  thread_local Matrix x;
  thread_local Matrix by_end;
  thread_local Matrix by_probe;
  thread_local Matrix weights;
  const DifferentiableModel& model = *differentiable_;
  const std::vector<Move>& moves = moves_for(normals);
  by_action.setZero();
  const Index most = cache_rows(*problem_);
  for (Index first = 0; first < states.rows(); first += most) {
    const Index rows = std::min(most, states.rows() - first);
    const auto a = actions.middleRows(first, rows);
    const auto by_a = by_action.middleRows(first, rows);
    auto by_x = by_state.middleRows(first, rows);
    Vector per_row = Vector::Zero(rows);
    std::size_t used = 0;
    x = states.middleRows(first, rows);
    run(x, a, normals.middleRows(first, rows), per_row, [&](double, const Matrix& here) {
      if (used == tape.size()) tape.emplace_back();
      tape[used++] = here;
    });
    for (auto move = moves.rbegin(); move != moves.rend(); ++move) {
      const auto [time, length, kick] = *move;
      if (kick >= 0) {
        --used;
        if (!model.has_diffusion()) continue;
        weights = std::sqrt(length) *
                  by_x.cwiseProduct(normals.block(first, kick * motions_, rows, motions_));
        model.pull_back_diffusion(time, tape[used], a, weights, by_x, by_a);
        continue;
      }
      by_end = length * by_x;
      weights = stage_weights.back() * by_end;
      for (std::size_t stage = stage_places.size(); stage-- > 0;) {
        const Matrix& here = tape[--used];
        const double now = stage_time(time, length, stage);
        by_probe.setZero(rows, x.cols());
        per_row.setConstant(stage_weights[stage] * length);
        model.pull_back_drift(now, here, a, weights, by_probe, by_a);
        model.pull_back_running_cost(now, here, a, per_row, by_probe, by_a);
        by_x += by_probe;
        if (stage > 0)
          weights = stage_weights[stage - 1] * by_end + stage_places[stage] * length * by_probe;
      }
    }
  }
}

std::string Integrator::fault_of(const MatrixView& state, const MatrixView& action,
                                 const MatrixView& normals) const {
  std::string fault;
  Matrix x = state;
  Vector cost = Vector::Zero(1);
  run(x, action, normals, cost, [&](double time, const Matrix& here) {
    if (fault.empty()) fault = model_fault(*problem_, time, here, action);
  });
  if (!fault.empty() || (x.allFinite() && cost.allFinite())) return fault;
  return fmt::format("the path from state {} overflows by time {:.4g}", row_text(state, 0),
                     times_.high);
}

Index cache_rows(const Problem& problem) {
  return std::max(std::clamp<Index>(128 / std::ssize(problem.state_box), 1, 16) * 16,
                  problem.model->wanted_rows());
}

std::string model_fault(const Problem& problem, double time, const MatrixView& states,
                        const MatrixView& actions) {
  const auto fault_in = [&](std::string_view what, const MatrixView& result) -> std::string {
    for (Index row = 0; row < result.rows(); ++row) {
      if (result.row(row).allFinite()) continue;
      return fmt::format("the {} is {} at time {:.4g}, state {}, action {}", what,
                         result.row(row).hasNaN() ? "NaN" : "infinite", time, row_text(states, row),
                         row_text(actions, row));
    }
    return {};
  };
  Matrix per_state(states.rows(), states.cols());
  problem.model->drift(time, states, actions, per_state);
  if (!per_state.allFinite()) return fault_in("drift", per_state);
  problem.model->diffusion(time, states, actions, per_state);
  if (!per_state.allFinite()) return fault_in("diffusion", per_state);
  problem.model->running_cost(time, states, actions, per_state.col(0));
  return fault_in("running cost", per_state.col(0));
}

std::string row_text(const MatrixView& matrix, Index row) {
  const Vector shown = matrix.row(row).head(std::min<Index>(6, matrix.cols()));
  return fmt::format("({:.4g}{})", fmt::join(shown.data(), shown.data() + shown.size(), ", "),
                     shown.size() < matrix.cols() ? ", ..." : "");
}

}  // namespace treeten::hjb
