#include "integrator.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include <fmt/format.h>

#include "../common/strips.hpp"

namespace treeten::hjb {
namespace {

constexpr std::array stage_places{0.0, 0.5, 0.5, 1.0};
constexpr std::array stage_weights{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};

/// The ends are nudged inwards, so that a model which jumps at a step's end is seen from this side.
double stage_time(double time, double length, std::size_t stage) {
  return time + length * std::clamp(stage_places[stage], 1e-9, 1 - 1e-9);
}

/// Adds a stage's slope to the end, and finds the next stage's states, in one pass over memory.
void add_stage(std::size_t stage, double length, const Matrix& start, const Matrix& slope,
               Matrix& probe, Matrix& end) {
  const double weight = stage_weights[stage] * length;
  if (stage + 1 == stage_places.size()) {
    end += weight * slope;
    return;
  }
  const double reach = stage_places[stage + 1] * length;
  const double* __restrict starts = start.data();
  const double* __restrict slopes = slope.data();
  double* __restrict probes = probe.data();
  double* __restrict ends = end.data();
  const Index size = start.size();
  for (Index i = 0; i < size; ++i) {
    ends[i] = (stage > 0 ? ends[i] : starts[i]) + weight * slopes[i];
    probes[i] = starts[i] + reach * slopes[i];
  }
}

void ignore_visit(double /*time*/, const Matrix& /*states*/) {}

}  // namespace

Integrator::Integrator(std::shared_ptr<const Problem> problem, Interval times, Scheme scheme)
    : problem_(std::move(problem)),
      differentiable_(differentiable(*problem_->model)),
      times_(times),
      scheme_(std::move(scheme)),
      motions_(motion_count(*problem_)),
      is_watched_(problem_->model->has_stop()) {
  if (scheme_.stiff) {
    scheme_.kicks = scheme_.substeps + 1;
    const std::vector<LegSpan> spans = leg_spans(*problem_, times, scheme_.substeps);
    exponential_ =
        std::visit([&](const auto& form) { return exponential_method(*problem_, form, spans); },
                   scheme_.stiff->form);
    return;
  }
  add_flow(smooth_moves_, times, is_watched_);
  if (motions_ == 0) return;
  const Quadrature rule = legendre(scheme_.kicks - 1, {0, 1}).functions().quadrature(2);
  double reached = times.low;
  double stretch_start = times.low;
  for (Index kick = 0; kick < scheme_.kicks; ++kick) {
    const double time = times.low + rule.nodes[kick] * times.width();
    const double length = rule.weights[kick] * times.width();
    add_flow(noisy_moves_, {reached, time}, false);
    noisy_moves_.push_back({Move::Kind::kick, time, length, kick});
    reached = time;
    if (!is_watched_) continue;
    // The sums of Gauss's weights lie between the nodes, so each stretch holds its own kick.
    reached = stretch_start + length;
    add_flow(noisy_moves_, {time, reached}, false);
    noisy_moves_.push_back({Move::Kind::watch, std::exchange(stretch_start, reached), length});
  }
  if (!is_watched_) add_flow(noisy_moves_, {reached, times.high}, false);
}

void Integrator::add_flow(std::vector<Move>& moves, Interval times, bool watches_each) const {
  const double substeps = times.width() / times_.width() * static_cast<double>(scheme_.substeps);
  const double count = std::max(1.0, std::ceil(substeps - 1e-6));
  for (double i = 0; i < count; ++i) {
    const double time = times.low + times.width() * i / count;
    moves.push_back({Move::Kind::flow, time, times.width() / count});
    if (watches_each) moves.push_back({Move::Kind::watch, time, times.width() / count});
  }
}

double Integrator::cost_weight(const Move& move, std::size_t stage) const {
  return sense(*problem_) * stage_weights[stage] * move.length *
         discount_over(*problem_, move.time + stage_places[stage] * move.length - times_.low);
}

Index Integrator::batch_rows() const {
  return std::max<Index>(cache_rows(*problem_), exponential_ ? exponential_->least_rows() : 1);
}

/// The moves of one batch.
template <typename Visit>
class Integrator::Run {
 public:
  Run(const Integrator& owner, const MatrixView& actions, Paths& paths, Fates* fates,
      const Visit& visit)
      : owner_(owner), problem_(owner.problem()), actions_(actions), paths_(paths), visit_(visit) {
    for (Matrix* each : {&work_.slope, &work_.probe, &work_.end}) each->resizeLike(paths.states);
    work_.rate.resize(actions.rows());
    work_.costs.setZero(actions.rows());
    if (owner.is_watched_) watch_.emplace(problem_, owner.times_.low, actions, paths, fates);
  }

  void through(const std::vector<Move>& moves, const MatrixView& normals) && {
    for (const Move& move : moves) {
      if (move.kind == Move::Kind::flow) {
        flow(move);
      } else if (move.kind == Move::Kind::kick) {
        kick(move, normals.middleCols(move.kick * owner_.motions_, owner_.motions_));
      } else if (watch_) {
        watch_->close({move.time, move.time + move.length}, work_.costs);
        work_.costs.setZero();
      }
    }
    paths_.costs += work_.costs;
  }

 private:
  struct Workspace {
    Matrix slope;
    Matrix probe;
    Matrix end;
    Matrix shown;
    Vector rate;
    Vector costs;
  };

  static Workspace& workspace() {
    thread_local Workspace work;
    return work;
  }

  /// Calls the model at states of its domain, and returns those.
  template <typename Call>
  const Matrix& show(double time, const Matrix& states, const Call& call) {
    const bool folds = !problem_.boundaries.empty();
    if (folds) fold(problem_, work_.shown = states);
    const Matrix* shown = folds ? &work_.shown : &states;
    call(*shown);
    if (watch_ && !std::isfinite(work_.slope.sum() + work_.rate.sum())) {
      work_.shown = *shown;
      shown = &work_.shown;
      if (watch_->pull_in(time, work_.shown)) call(*shown);
    }
    visit_(time, *shown);
    return *shown;
  }

  void flow(const Move& move) {
    Matrix& x = paths_.states;
    auto& [slope, probe, end, shown, rate, costs] = work_;
    for (std::size_t stage = 0; stage < stage_places.size(); ++stage) {
      const double now = stage_time(move.time, move.length, stage);
      show(now, stage > 0 ? probe : x, [&](const Matrix& here) {
        problem_.model->drift(now, here, actions_, work_.slope);
        problem_.model->running_cost(now, here, actions_, work_.rate);
      });
      add_stage(stage, move.length, x, slope, probe, end);
      costs += owner_.cost_weight(move, stage) * rate;
    }
    x.swap(end);
    hold_at_walls(problem_, x);
  }

  void kick(const Move& move, const MatrixView& draws) {
    const Matrix& shown = show(move.time, paths_.states, [&](const Matrix& here) {
      noise_of(problem_, move.time, here, actions_, draws, work_.slope);
    });
    if (watch_) watch_->note_kick(move.time, shown);
    paths_.states += std::sqrt(move.length) * work_.slope;
    mirror_at_walls(problem_, paths_.states);
  }

  const Integrator& owner_;
  const Problem& problem_;
  const MatrixView& actions_;
  Paths& paths_;
  const Visit& visit_;
  Workspace& work_ = workspace();
  std::optional<Watch> watch_;
};

template <typename Visit>
void Integrator::run(const MatrixView& states, const MatrixView& actions, const MatrixView& normals,
                     Paths& paths, Fates* fates, const Visit& visit) const {
  paths.states.resizeLike(states);
  copy_rows(states, paths.states);
  fold(*problem_, paths.states);
  paths.costs.setZero(states.rows());
  paths.survivals.setOnes(states.rows());
  if (exponential_) {
    exponential_->run(paths.states, actions, normals, paths.costs, visit);
  } else {
    Run<Visit>(*this, actions, paths, fates, visit).through(moves_for(normals), normals);
  }
  fold(*problem_, paths.states);
}

Paths Integrator::advance(const MatrixView& states, const MatrixView& actions,
                          const MatrixView& normals) const {
  return advance_with(states, actions,
                      [&](Range rows) -> MatrixView { return rows_in(normals, rows); });
}

Paths Integrator::advance_with(const MatrixView& states, const MatrixView& actions,
                               const NormalsOf& normals_of) const {
  Paths paths{Matrix(states.rows(), states.cols()), Vector(states.rows()), Vector(states.rows())};
  thread_local Paths part;
  const Index most = batch_rows();
  for (Index first = 0; first < states.rows(); first += most) {
    const Index rows = std::min(most, states.rows() - first);
    run(states.middleRows(first, rows), actions.middleRows(first, rows), normals_of({first, rows}),
        part, nullptr, ignore_visit);
    copy_rows(part.states, paths.states.middleRows(first, rows));
    paths.costs.segment(first, rows) = part.costs;
    paths.survivals.segment(first, rows) = part.survivals;
  }
  return paths;
}

Paths Integrator::advance(const MatrixView& states, const MatrixView& actions,
                          const MatrixView& normals, Fates& fates) const {
  Paths paths;
  run(states, actions, normals, paths, &fates, ignore_visit);
  return paths;
}

void Integrator::pull_back(const MatrixView& states, const MatrixView& actions,
                           const NormalsOf& normals_of, MatrixSlot by_state,
                           MatrixSlot by_action) const {
  thread_local std::vector<Matrix> tape;
  thread_local Paths part;
  by_action.setZero();
  const Index most = batch_rows();
  for (Index first = 0; first < states.rows(); first += most) {
    const Index rows = std::min(most, states.rows() - first);
    const auto a = actions.middleRows(first, rows);
    const MatrixView z = normals_of({first, rows});
    std::size_t used = 0;
    run(states.middleRows(first, rows), a, z, part, nullptr, [&](double, const Matrix& here) {
      if (used == tape.size()) tape.emplace_back();
      tape[used++] = here;
    });
    const auto by_x = by_state.middleRows(first, rows);
    const auto by_a = by_action.middleRows(first, rows);
    exponential_ ? exponential_->rewind(tape, a, z, by_x, by_a)
                 : rewind(tape, used, a, z, by_x, by_a);
  }
}

void Integrator::rewind(const std::vector<Matrix>& tape, std::size_t used,
                        const MatrixView& actions, const MatrixView& normals, MatrixSlot by_state,
                        MatrixSlot by_action) const {
  thread_local Matrix by_end;
  thread_local Matrix by_probe;
  thread_local Matrix weights;
  thread_local Vector per_row;
  const DifferentiableModel& model = *differentiable_;
  const std::vector<Move>& moves = moves_for(normals);
  for (auto move = moves.rbegin(); move != moves.rend(); ++move) {
    const auto [kind, time, length, kick] = *move;
    if (kind == Move::Kind::kick) {
      --used;
      if (!has_own_noise(model)) continue;
      weights = std::sqrt(length) * by_state;
      pull_back_noise_of(model, time, tape[used], actions,
                         normals.middleCols(kick * motions_, motions_), weights, by_state,
                         by_action);
      continue;
    }
    by_end = length * by_state;
    weights = stage_weights.back() * by_end;
    for (std::size_t stage = stage_places.size(); stage-- > 0;) {
      const Matrix& here = tape[--used];
      const double now = stage_time(time, length, stage);
      by_probe.setZero(here.rows(), here.cols());
      per_row.setConstant(here.rows(), cost_weight(*move, stage));
      model.pull_back_drift(now, here, actions, weights, by_probe, by_action);
      model.pull_back_running_cost(now, here, actions, per_row, by_probe, by_action);
      by_state += by_probe;
      if (stage > 0)
        weights = stage_weights[stage - 1] * by_end + stage_places[stage] * length * by_probe;
    }
  }
}

std::string Integrator::fault_of(const MatrixView& state, const MatrixView& action,
                                 const MatrixView& normals) const {
  std::string fault;
  Paths path;
  run(state, action, normals, path, nullptr, [&](double time, const Matrix& here) {
    if (fault.empty()) fault = model_fault(*problem_, time, here, action);
  });
  if (path.states.allFinite() && path.costs.allFinite()) return {};
  if (!fault.empty()) return fault;
  if (path.states.allFinite() && path.survivals[0] < 1)
    return fmt::format("the stop cost is not finite near state {}", row_text(path.states, 0));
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
  for (Index row = 0; row < states.rows(); ++row) {
    if (actions.row(row).hasNaN())
      return fmt::format("action_low and action_high allow no action at time {:.4g}, state {}",
                         time, row_text(states, row));
  }
  const Vector levels = stop_levels(problem, time, states);
  if (levels.hasNaN()) return fault_in("stop", levels.array().isNaN().select(levels, 0));
  Matrix per_state(states.rows(), states.cols());
  problem.model->drift(time, states, actions, per_state);
  if (!per_state.allFinite()) return fault_in("drift", per_state);
  per_state = noise_variances(problem, time, states, actions);
  if (!per_state.allFinite())
    return fault_in(problem.model->has_diffusion() ? "diffusion" : "noise", per_state);
  problem.model->running_cost(time, states, actions, per_state.col(0));
  return fault_in("running cost", per_state.col(0));
}

}  // namespace treeten::hjb
