#include "integrator.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include <fmt/format.h>

#include "treeten/error.hpp"
#include "treeten/hjb/transition.hpp"

#include "../common/statistics.hpp"
#include "../common/strips.hpp"
#include "../common/tuning.hpp"
#include "../model/discrete_states.hpp"
#include "../model/exercise.hpp"
#include "faults.hpp"
#include "noise_steps.hpp"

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
      layout_(*problem_),
      is_watched_(problem_->model->has_stop()) {
  if (has_discrete_time(*problem_)) return;
  if (scheme_.stiff) {
    scheme_.noise_steps = scheme_.substeps + 1;
    const std::vector<LegSpan> spans = leg_spans(*problem_, times, scheme_.substeps);
    exponential_ =
        std::visit([&](const auto& form) { return exponential_method(*problem_, form, spans); },
                   scheme_.stiff->form);
    return;
  }
  add_flow(smooth_moves_, times, is_watched_);
  if (motions_ == 0 && !has_jumps()) return;
  const Quadrature rule = legendre(scheme_.noise_steps - 1, {0, 1}).functions().quadrature(2);
  double reached = times.low;
  double stretch_start = times.low;
  for (Index noise_step = 0; noise_step < scheme_.noise_steps; ++noise_step) {
    const double time = times.low + rule.nodes[noise_step] * times.width();
    const double length = rule.weights[noise_step] * times.width();
    // Jumps come half before a noise step and half after it, and stay outside a watched stretch.
    const bool splits = motions_ > 0 || is_watched_;
    const auto add_jumps = [&](double at) {
      if (has_jumps())
        noisy_moves_.push_back({Move::Kind::jumps, at, splits ? length / 2 : length});
    };
    if (is_watched_) add_jumps(stretch_start);
    add_flow(noisy_moves_, {reached, time}, false);
    if (!is_watched_) add_jumps(time);
    if (motions_ > 0) noisy_moves_.push_back({Move::Kind::noise_step, time, length, noise_step});
    if (!is_watched_ && splits) add_jumps(time);
    reached = time;
    if (!is_watched_) continue;
    // The sums of Gauss's weights lie between the nodes, so each stretch holds its own noise step.
    reached = stretch_start + length;
    add_flow(noisy_moves_, {time, reached}, false);
    noisy_moves_.push_back({Move::Kind::watch, std::exchange(stretch_start, reached), length});
    add_jumps(reached);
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
  Run(const Integrator& owner, const MatrixView& actions, const MatrixView& normals,
      const JumpChange& change, Paths& paths, Fates* fates, const Visit& visit)
      : owner_(owner), problem_(owner.problem()), actions_(actions), paths_(paths), visit_(visit) {
    for (Matrix* each : {&work_.slope, &work_.probe, &work_.end}) each->resizeLike(paths.states);
    work_.rate.resize(actions.rows());
    work_.costs.setZero(actions.rows());
    if (owner.is_watched_) watch_.emplace(problem_, owner.times_.low, actions, paths, fates);
    if (owner.has_jumps())
      clocks_.emplace(problem_, owner.layout_, owner.times_, actions, normals, change, paths,
                      fates);
  }

  void through(const std::vector<Move>& moves, const MatrixView& normals) && {
    for (const Move& move : moves) {
      if (move.kind == Move::Kind::flow) {
        flow(move);
      } else if (move.kind == Move::Kind::noise_step) {
        if (normals.cols() > 0)
          noise_step(move, owner_.noise_step_normals(normals, move.noise_step));
      } else if (move.kind == Move::Kind::jumps && clocks_) {
        clocks_->run(move.time, move.length);
        if (watch_) watch_->restart(move.time);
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
        work_.slope.rightCols(std::ssize(problem_.chains)).setZero();
      });
      add_stage(stage, move.length, x, slope, probe, end);
      costs += owner_.cost_weight(move, stage) * rate;
    }
    x.swap(end);
    hold_at_walls(problem_, x);
  }

  void noise_step(const Move& move, const MatrixView& draws) {
    const Matrix& shown = show(move.time, paths_.states, [&](const Matrix& here) {
      noise_of(problem_, move.time, here, actions_, draws, work_.slope);
    });
    if (watch_) watch_->note_noise_step(move.time, shown);
    if (owner_.scheme_.has_milstein_term) {
      work_.slope *= std::sqrt(move.length);
      add_milstein_term(problem_, move.time, shown, actions_, draws, move.length, work_.slope);
      paths_.states += work_.slope;
    } else {
      paths_.states += std::sqrt(move.length) * work_.slope;
    }
    mirror_at_walls(problem_, paths_.states);
  }

  const Integrator& owner_;
  const Problem& problem_;
  const MatrixView& actions_;
  Paths& paths_;
  const Visit& visit_;
  Workspace& work_ = workspace();
  std::optional<Watch> watch_;
  std::optional<JumpClocks> clocks_;
};

template <typename Visit>
void Integrator::run(const MatrixView& states, const MatrixView& actions, const MatrixView& normals,
                     Paths& paths, Fates* fates, const Visit& visit,
                     const JumpChange& change) const {
  paths.states.resizeLike(states);
  copy_rows(states, paths.states);
  fold(*problem_, paths.states);
  paths.costs.setZero(states.rows());
  paths.survivals.setOnes(states.rows());
  if (exponential_) {
    exponential_->run(paths.states, actions, normals, paths.costs, visit);
  } else if (has_discrete_time(*problem_)) {
    visit(times_.low, paths.states);
    take_transition(actions, normals, paths, fates);
  } else {
    Run<Visit>(*this, actions, normals, change, paths, fates, visit)
        .through(moves_for(normals), normals);
  }
  fold(*problem_, paths.states);
  settle(states, actions, paths, fates);
}

void Integrator::take_transition(const MatrixView& actions, const MatrixView& normals, Paths& paths,
                                 Fates* fates) const {
  const Problem& problem = *problem_;
  end_at_stop(problem, times_.low, 1, paths, fates);
  thread_local Matrix next;
  thread_local Vector costs;
  next.resizeLike(paths.states);
  costs.resize(next.rows());
  problem.model->transition()->step(times_.low, paths.states, held_actions(problem, actions),
                                    shock_values(problem, columns_in(normals, layout_.shocks)),
                                    next, costs);
  next.rightCols(std::ssize(problem.chains)) = paths.states.rightCols(std::ssize(problem.chains));
  for (Index row = 0; is_watched_ && row < next.rows(); ++row) {
    if (paths.survivals[row] > 0) continue;
    next.row(row) = paths.states.row(row);
    costs[row] = 0;
  }
  paths.states.swap(next);
  paths.costs += sense(problem) * costs;
  // A chain's move is part of the step, so the stop is looked at after it.
  if (layout_.chains.size == 0) end_at_stop(problem, times_.high, discount(), paths, fates);
}

void Integrator::settle(const MatrixView& states, const MatrixView& actions, Paths& paths,
                        Fates* fates) const {
  const Problem& problem = *problem_;
  if (std::vector<Index> rows = exercising_rows(problem, actions); !rows.empty()) {
    const Vector levels = stop_levels(problem, times_.low, states);
    std::erase_if(rows, [&](Index row) { return levels[row] >= 0; });
    paths.states(rows, Eigen::all) = folded(problem, states(rows, Eigen::all));
    paths.costs(rows) = exercise_costs(problem, times_.low, states(rows, Eigen::all));
    paths.survivals(rows).setZero();
    if (has_jumps()) paths.jumps.guided_compensation(rows).setZero();
    if (fates != nullptr) fates->end_times(rows).setConstant(times_.low);
  }
  for (const Index i : problem.whole_states) {
    auto x = paths.states.col(i).array();
    const auto is_off = (x - x.rint()).abs() > 1e-9 * x.abs().max(1) && paths.survivals.array() > 0;
    if (is_off.any()) {
      const Index row = rows_where(is_off).front();
      throw InputError(
          "'{}' is whole, but {} takes it to {:.6g} from state {} under action {}; round it there, "
          "or take it out of 'whole'",
          problem.model->states()[i],
          has_discrete_time(problem) ? "next" : "the drift, the noise or a jump", x[row],
          row_text(states, row), row_text(actions, row));
    }
    x = x.rint();
  }
}

void Integrator::move_chains(const MatrixView& normals, Paths& paths, Fates* fates) const {
  if (layout_.chains.size == 0) return;
  hjb::move_chains(*problem_, columns_in(normals, layout_.chains), paths.survivals, paths.states);
  end_at_stop(*problem_, times_.high, discount(), paths, fates);
}

Paths Integrator::advance(const MatrixView& states, const MatrixView& actions,
                          const MatrixView& normals) const {
  Paths paths = advance_with(states, actions,
                             [&](Range rows) -> MatrixView { return rows_in(normals, rows); });
  if (layout_.averages_chains) move_chains(normals, paths, nullptr);
  return paths;
}

Paths Integrator::advance_with(const MatrixView& states, const MatrixView& actions,
                               const NormalsOf& normals_of, JumpChange change) const {
  Paths paths{Matrix(states.rows(), states.cols()), Vector(states.rows()), Vector(states.rows())};
  thread_local Paths part;
  // Few of a batch's paths jump at once, and their records differ in length.
  const Index most = has_jumps() ? states.rows() : batch_rows();
  for (Index first = 0; first < states.rows(); first += most) {
    const Index rows = std::min(most, states.rows() - first);
    const MatrixView normals = normals_of({first, rows});
    run(states.middleRows(first, rows), actions.middleRows(first, rows), normals, part, nullptr,
        ignore_visit, change);
    if (!layout_.averages_chains) move_chains(normals, part, nullptr);
    copy_rows(part.states, paths.states.middleRows(first, rows));
    paths.costs.segment(first, rows) = part.costs;
    paths.survivals.segment(first, rows) = part.survivals;
    if (has_jumps()) paths.jumps = std::move(part.jumps);
  }
  return paths;
}

Paths Integrator::advance(const MatrixView& states, const MatrixView& actions,
                          const MatrixView& normals, Fates& fates) const {
  Paths paths;
  run(states, actions, normals, paths, &fates, ignore_visit);
  move_chains(normals, paths, &fates);
  return paths;
}

bool Integrator::can_pull_back() const {
  const Transition* transition = problem_->model->transition();
  return (transition != nullptr ? transition->can_pull_back() : differentiable_ != nullptr) &&
         !is_watched_ && !has_jumps() && !has_ends(*problem_, Ends::reflecting);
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
    const auto by_x = by_state.middleRows(first, rows);
    const auto by_a = by_action.middleRows(first, rows);
    if (has_discrete_time(*problem_)) {
      pull_back_transition(states.middleRows(first, rows), a, z, by_x, by_a);
      continue;
    }
    std::size_t used = 0;
    run(states.middleRows(first, rows), a, z, part, nullptr, [&](double, const Matrix& here) {
      if (used == tape.size()) tape.emplace_back();
      tape[used++] = here;
    });
    exponential_ ? exponential_->rewind(tape, a, z, by_x, by_a)
                 : rewind(tape, used, a, z, by_x, by_a);
  }
}

void Integrator::pull_back_transition(const MatrixView& states, const MatrixView& actions,
                                      const MatrixView& normals, MatrixSlot by_state,
                                      MatrixSlot by_action) const {
  const MatrixView held = held_actions(*problem_, actions);
  Matrix weights = by_state;
  weights.rightCols(std::ssize(problem_->chains)).setZero();
  by_state.setZero();
  problem_->model->transition()->pull_back(
      times_.low, folded(*problem_, states), held,
      shock_values(*problem_, columns_in(normals, layout_.shocks)), weights,
      Vector::Constant(states.rows(), sense(*problem_)), by_state, by_action.leftCols(held.cols()));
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
    const auto [kind, time, length, noise_step] = *move;
    if (kind == Move::Kind::noise_step) {
      --used;
      if (!has_own_noise(model)) continue;
      const MatrixView draws = noise_step_normals(normals, noise_step);
      by_end = by_state;
      weights = std::sqrt(length) * by_state;
      pull_back_noise_of(model, time, tape[used], actions, draws, weights, by_state, by_action);
      if (scheme_.has_milstein_term)
        pull_back_milstein_term(*problem_, time, tape[used], actions, draws, length, by_end,
                                by_state, by_action);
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
    if (fault.empty())
      fault = model_fault(*problem_, time, here, action, columns_in(normals, layout_.shocks));
  });
  if (path.states.allFinite() && path.costs.allFinite()) return {};
  if (!fault.empty()) return fault;
  if (has_jumps() && path.jumps.times.array().isFinite().count() >= tuning::most_jumps) {
    return fmt::format(
        "a step from state {} under action {} has over {} jumps, so it must be shorter",
        row_text(state, 0), row_text(action, 0), tuning::most_jumps);
  }
  if (path.states.allFinite() && path.survivals[0] < 1)
    return fmt::format("the stop cost is not finite near state {}", row_text(path.states, 0));
  return fmt::format("the path from state {} overflows by time {:.4g}", row_text(state, 0),
                     times_.high);
}

Index cache_rows(const Problem& problem) {
  return std::max(std::clamp<Index>(128 / std::ssize(problem.state_box), 1, 16) * 16,
                  problem.model->wanted_rows());
}

}  // namespace treeten::hjb
