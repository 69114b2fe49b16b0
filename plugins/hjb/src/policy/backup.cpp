#include "backup.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "treeten/error.hpp"
#include "treeten/hjb/transition.hpp"
#include "treeten/support/interrupt.hpp"

#include "../common/strips.hpp"
#include "../common/tuning.hpp"
#include "../model/discrete_states.hpp"
#include "../model/exercise.hpp"
#include "../model/names.hpp"
#include "../value/chain_average.hpp"

namespace treeten::hjb {
namespace {

/// Enough that a value function's cost per call does not matter.
Index batch_rows(const Problem& problem) {
  return std::max(tuning::block_rows(std::ssize(problem.state_box)), cache_rows(problem));
}

bool is_discrete(const Problem& problem, Index variable, bool is_state) {
  return is_state ? is_discrete_state(problem, variable) : is_discrete_action(problem, variable);
}

Vector infinite_where_undefined(const Vector& values) {
  return values.array().isFinite().select(values, HUGE_VAL);
}

}  // namespace

/// Some of the paths that a call needs, as rows: each state on the first path of the noise, then
/// each on the second, and so on.
struct Backup::Batch {
  /// A run of states that meet the same path of the noise, and its place in a batch.
  struct Stretch {
    Index path = 0;
    Range states;
    Index place = 0;
  };

  Batch(const MatrixView& all_states, const MatrixView& all_actions, const Noise& noise,
        Index first, Index most)
      : noise_(noise), count_(all_states.rows()) {
    const Index rows = std::min(most, count_ * noise.paths() - first);
    states.resize(rows, all_states.cols());
    actions.resize(rows, all_actions.cols());
    for (Index place = 0; place < rows; place += stretches_.back().states.size) {
      const Index begin = (first + place) % count_;
      const Stretch& next = stretches_.emplace_back(Stretch{
          (first + place) / count_, {begin, std::min(count_ - begin, rows - place)}, place});
      copy_rows(rows_in(all_states, next.states), rows_in(states, {place, next.states.size}));
      rows_in(actions, {place, next.states.size}) = rows_in(all_actions, next.states);
    }
  }

  /// A path has many times as many normals as states, so they are laid out only for the rows that
  /// move next, which keeps them in cache.
  const Matrix& normals_of(Range rows) {
    if (std::exchange(laid_out_, rows) == rows) return normals_;
    normals_.resize(rows.size, noise_.normals.cols());
    for (const Stretch& each : stretches_) {
      const Range here = overlap({each.place, each.states.size}, rows);
      if (here.size == 0 || noise_.pairs == 0) continue;
      const double factor = each.path % noise_.signs == 0 ? noise_.size : -noise_.size;
      const Index pair = each.path / noise_.signs;
      auto normals = rows_in(normals_, {here.begin - rows.begin, here.size});
      if (noise_.is_shared()) {
        for (Index i = 0; i < normals.cols(); ++i)
          normals.col(i).setConstant(factor * noise_.normals(pair, i));
      } else {
        const Index first = pair * count_ + each.states.begin + here.begin - each.place;
        copy_rows(rows_in(noise_.normals, {first, here.size}), normals, factor);
      }
    }
    return normals_;
  }
  Integrator::NormalsOf normals() {
    return [this](Range rows) -> MatrixView { return normals_of(rows); };
  }

  void add_to(MatrixSlot sums, const MatrixView& per_path) const {
    for (const Stretch& each : stretches_)
      rows_in(sums, each.states) +=
          noise_.share_of(each.path) * per_path.middleRows(each.place, each.states.size);
  }

  Matrix per_path(const Matrix& per_state) const {
    Matrix spread(states.rows(), per_state.cols());
    if (spread.size() == 0) return spread;
    for (const Stretch& each : stretches_)
      spread.middleRows(each.place, each.states.size) = rows_in(per_state, each.states);
    return spread;
  }

  Matrix states;
  Matrix actions;

 private:
  const Noise& noise_;
  Index count_;
  std::vector<Stretch> stretches_;
  Range laid_out_;
  Matrix normals_;
};

Backup::Backup(Integrator integrator, ValuePointer next, Box spans)
    : integrator_(std::move(integrator)),
      next_(std::move(next)),
      ahead_(integrator_.layout().averages_chains
                 ? after_chains(integrator_.shared_problem(), integrator_.times().high, next_)
                 : next_),
      spans_(std::move(spans)) {}

Vector Backup::outcomes(const Paths& paths, const Vector& next_values) const {
  const Vector later =
      (paths.survivals.array() == 0).select(0, paths.survivals.cwiseProduct(next_values));
  return counts_costs_ ? Vector(paths.costs + integrator_.discount() * later) : later;
}

Vector Backup::values(const MatrixView& states, const MatrixView& actions,
                      const Noise& noise) const {
  Vector means = Vector::Zero(states.rows());
  const Index most = batch_rows(problem());
  for (Index first = 0; first < states.rows() * noise.paths(); first += most) {
    check_for_interrupt();
    Batch batch(states, actions, noise, first, most);
    const Paths ends = integrator_.advance_with(batch.states, batch.actions, batch.normals(),
                                                {.guide = ahead_.get()});
    batch.add_to(means, outcomes(ends, (*ahead_)(ends.states)));
    if (integrator_.has_jumps())
      batch.add_to(means,
                   (counts_costs_ ? integrator_.discount() : 1) * ends.jumps.guided_compensation);
  }
  return infinite_where_undefined(means);
}

JumpInstants Backup::jump_instants(const MatrixView& states, const MatrixView& actions,
                                   const Noise& noise) const {
  // A rate may be zero at an action's bound, and still have a slope there.
  Matrix nudged = actions;
  for (Index i = 0; i < nudged.cols(); ++i) {
    if (!is_discrete_action(problem(), i))
      nudged.col(i).array() += 1e-9 * (spans_[i].centre() - nudged.col(i).array());
  }
  const Index count = states.rows() * noise.paths();
  const Index kinds = jump_kinds(problem());
  JumpInstants found{Matrix(count, states.cols()),
                     Matrix(count, std::ssize(shock_names(problem().shocks))), Vector(count),
                     Matrix(count, kinds), Matrix(count, kinds)};
  const Index most = batch_rows(problem());
  for (Index first = 0; first < count; first += most) {
    check_for_interrupt();
    Batch batch(states, nudged, noise, first, most);
    const Range rows{first, batch.states.rows()};
    const auto with_one_more = [&](Index kind) {
      Paths ends = integrator_.advance_with(batch.states, batch.actions, batch.normals(),
                                            {.added_kind = kind});
      ends.costs = outcomes(ends, (*ahead_)(ends.states));
      return ends;
    };
    const Vector plain = with_one_more(-1).costs;
    for (Index kind = 0; kind < kinds; ++kind) {
      const Paths ends = with_one_more(kind);
      const Eigen::ArrayXd changes = ends.costs - plain;
      rows_in(found.rates, rows).col(kind) = changes.isFinite().select(ends.jumps.added_rates, 0);
      rows_in(found.effects, rows).col(kind) = changes.isFinite().select(changes, 0);
      if (kind > 0) continue;
      rows_in(found.states, rows) = folded(problem(), ends.jumps.added_states);
      rows_in(found.weights, rows) = ends.jumps.added_weights;
    }
    rows_in(found.shocks, rows) = shock_values(
        problem(), columns_in(batch.normals_of({0, rows.size}), integrator_.layout().shocks));
  }
  return found;
}

FrozenJumps Backup::frozen_jumps(const MatrixView& states, const Matrix& actions,
                                 const Noise& noise) const {
  JumpInstants found = jump_instants(states, actions, noise);
  // The guide already counts this part of an effect.
  const Jumps* jumps = problem().model->jumps();
  for (Index kind = 0; jumps != nullptr && jumps->sizes_use_actions() && kind < jumps->kinds();
       ++kind) {
    Matrix next = found.states;
    jumps->jump(kind, integrator_.times().centre(), found.states,
                held_actions(problem(), actions).replicate(noise.paths(), 1), found.shocks, next);
    const Eigen::ArrayXd rises = (*ahead_)(folded(problem(), next)) - (*ahead_)(found.states);
    found.effects.col(kind).array() -= integrator_.discount() * rises.isFinite().select(rises, 0);
  }
  Eigen::ArrayXXd sums = Eigen::ArrayXXd::Zero(states.rows(), found.rates.cols());
  Eigen::ArrayXXd rates = sums;
  for (Index path = 0; path < noise.paths(); ++path) {
    const Range rows{path * states.rows(), states.rows()};
    rates += noise.share_of(path) * rows_in(found.rates, rows).array();
    sums += noise.share_of(path) * rows_in(found.rates, rows).array() *
            rows_in(found.effects, rows).array();
  }
  return {actions, (rates > 0).select(sums / rates, 0)};
}

Slopes Backup::slopes(const MatrixView& states, const MatrixView& actions, const Noise& noise,
                      bool by_state, const FrozenJumps& frozen) const {
  const Matrix& effects = frozen.effects;
  Slopes means{Vector::Zero(states.rows()),
               Matrix::Zero(states.rows(), by_state ? states.cols() : actions.cols())};

  const Index most = batch_rows(problem());
  for (Index first = 0; first < states.rows() * noise.paths(); first += most) {
    check_for_interrupt();
    Batch batch(states, actions, noise, first, most);
    const JumpRecord met =
        integrator_.has_jumps() && noise.pairs > 0
            ? integrator_
                  .advance_with(batch.states, batch.per_path(frozen.actions), batch.normals())
                  .jumps
            : JumpRecord();
    const Paths ends =
        integrator_.advance_with(batch.states, batch.actions, batch.normals(), replaying(met));
    Matrix by_end;
    const Vector next_values = ahead_->evaluate(ends.states, &by_end);
    // An adjoint costs about three further paths, and a difference one.
    if (integrator_.can_pull_back() && (by_state || actions.cols() > 1)) {
      Matrix by_action(batch.actions.rows(), batch.actions.cols());
      by_end *= integrator_.discount();
      integrator_.pull_back(batch.states, batch.actions, batch.normals(), by_end, by_action);
      batch.add_to(means.gradients, by_state ? by_end : by_action);
    } else {
      batch.add_to(means.gradients, differences(batch, ends, next_values, by_end,
                                                batch.per_path(effects), by_state));
    }
    batch.add_to(means.values, compensated(ends, next_values, batch.per_path(effects)));
  }
  for (Index i = 0; i < means.gradients.cols(); ++i) {
    if (is_discrete(problem(), i, by_state)) means.gradients.col(i).setZero();
  }
  means.values = infinite_where_undefined(means.values);
  return means;
}

JumpChange Backup::replaying(const JumpRecord& record) const {
  const Jumps* jumps = problem().model->jumps();
  return {.replayed = &record,
          .guide = jumps != nullptr && jumps->sizes_use_actions() ? ahead_.get() : nullptr};
}

Vector Backup::compensated(const Paths& paths, const Vector& next_values,
                           const Matrix& effects) const {
  if (!integrator_.has_jumps()) return outcomes(paths, next_values);
  return outcomes(paths, next_values) + integrator_.discount() * paths.jumps.guided_compensation +
         paths.jumps.compensations.cwiseProduct(effects).rowwise().sum();
}

/// Only the paths are differenced; the next value has a gradient of its own. A path keeps its
/// jumps, and a change in their rates counts by their effects.
Matrix Backup::differences(Batch& batch, const Paths& ends, const Vector& next_values,
                           const Matrix& by_end, const Matrix& effects, bool by_state) const {
  Matrix& variables = by_state ? batch.states : batch.actions;
  const Box& box = by_state ? problem().state_box : spans_;
  const Vector before = compensated(ends, next_values, effects);
  Matrix slopes = Matrix::Zero(variables.rows(), variables.cols());
  for (Index i = 0; i < variables.cols(); ++i) {
    if (is_discrete(problem(), i, by_state)) continue;
    check_for_interrupt();
    const Vector kept = variables.col(i);
    const Vector steps = steps_inwards(kept, box[i]);
    variables.col(i) += steps;
    Paths moved = integrator_.advance_with(batch.states, batch.actions, batch.normals(),
                                           replaying(ends.jumps));
    variables.col(i) = kept;
    shorten(problem(), moved.states -= ends.states);
    Vector values = next_values;
    for (Index j = 0; j < by_end.cols(); ++j)
      values += by_end.col(j).cwiseProduct(moved.states.col(j));
    slopes.col(i) = (compensated(moved, values, effects) - before).cwiseQuotient(steps);
  }
  return slopes;
}

void Backup::fail(const MatrixView& state, const MatrixView& action, const Noise& noise,
                  std::string_view context) const {
  for (Index path = 0; path < noise.paths(); ++path) {
    const Matrix normals = Batch(state, action, noise, path, 1).normals_of({0, 1});
    const std::string fault = integrator_.fault_of(state, action, normals);
    if (!fault.empty()) throw ComputationError("{}, {}", fault, context);
    if (problem().has_horizon() && integrator_.times().high == problem().time_of(problem().steps))
      terminal_costs(problem(), integrator_.advance(state, action, normals).states);
  }
  throw ComputationError("the value overflows after time {:.4g} from state {}, {}",
                         integrator_.times().low, row_text(state, 0), context);
}

void fill_rows(const Problem& problem, std::vector<MatrixSlot> outputs,
               const std::function<void(Range)>& work) {
  // A small job is still cut into a few blocks.
  const Index quarter = (outputs.front().rows() / 64 + 1) * 16;
  fill_blocks(std::move(outputs),
              std::max(problem.model->wanted_rows(), std::min(quarter, batch_rows(problem))), work);
}

Vector backups(const Backup& backup, const MatrixView& states, const MatrixView& actions,
               const Noise& shared_noise) {
  Vector values(states.rows());
  fill_rows(backup.problem(), {values}, [&](Range rows) {
    rows_in(values, rows) =
        backup.values(rows_in(states, rows), rows_in(actions, rows), shared_noise);
  });
  return values;
}

Vector random_backups(const Backup& backup, const MatrixView& states, const MatrixView& actions,
                      const RandomStream& random, Index pairs) {
  Vector values(states.rows());
  fill_rows(backup.problem(), {values}, [&](Range rows) {
    rows_in(values, rows) =
        backup.values(rows_in(states, rows), rows_in(actions, rows),
                      random_noise(backup.integrator(), rows.size, pairs, random.fork(rows.begin)));
  });
  return values;
}

Matrix state_gradients(const Backup& backup, const MatrixView& states, const MatrixView& actions,
                       const std::function<Noise(Range)>& noise_for) {
  Vector values(states.rows());
  Matrix gradients(states.rows(), states.cols());
  fill_rows(backup.problem(), {values, gradients}, [&](Range rows) {
    const Noise noise = noise_for(rows);
    const MatrixView here = rows_in(states, rows);
    const MatrixView taken = rows_in(actions, rows);
    const bool has_jumps = backup.integrator().has_jumps();
    Slopes found =
        has_jumps ? Slopes{Vector::Zero(rows.size), here} : backup.slopes(here, taken, noise, true);
    for (Index i = 0; i < here.cols(); ++i) {
      if (!has_jumps && !is_discrete_state(backup.problem(), i)) continue;
      const Eigen::ArrayXd secants =
          secants_along(backup.problem(), i, here, tuning::curvature_step,
                        [&](const Matrix& x) { return backup.values(x, taken, noise); });
      found.gradients.col(i) = secants.isFinite().select(secants, 0);
    }
    rows_in(values, rows) = found.values;
    rows_in(gradients, rows) = found.gradients;
  });
  return gradients;
}

void require_defined(const Integrator& integrator, const MatrixView& states,
                     const MatrixView& actions, const MatrixView& normals, const Paths& ends) {
  for (Index row = 0; row < states.rows(); ++row) {
    if (std::isfinite(ends.costs[row]) && ends.states.row(row).allFinite()) continue;
    throw ComputationError(
        "{}, on a path of the policy; the paths diverge or leave the model's domain",
        integrator.fault_of(states.row(row), actions.row(row), normals.row(row)));
  }
}

namespace {

Paths paths_or_fault(const Integrator& integrator, const MatrixView& states,
                     const MatrixView& actions, const RandomStream& random, double sign,
                     bool must_be_defined) {
  Paths paths{Matrix(states.rows(), states.cols()), Vector(states.rows()), Vector(states.rows())};
  fill_rows(integrator.problem(), {paths.costs, paths.states, paths.survivals}, [&](Range rows) {
    const Matrix normals =
        sign * random.fork(rows.begin).normal_matrix(rows.size, integrator.draws());
    const Paths ends = integrator.advance(rows_in(states, rows), rows_in(actions, rows), normals);
    rows_in(paths.states, rows) = ends.states;
    rows_in(paths.survivals, rows) = ends.survivals;
    const Vector costs = infinite_where_undefined(ends.costs + 0 * ends.states.rowwise().sum());
    rows_in(paths.costs, rows) = costs;
    if (must_be_defined)
      require_defined(integrator, rows_in(states, rows), rows_in(actions, rows), normals, ends);
  });
  return paths;
}

}  // namespace

Paths random_paths(const Integrator& integrator, const MatrixView& states,
                   const MatrixView& actions, const RandomStream& random, double sign) {
  return paths_or_fault(integrator, states, actions, random, sign, false);
}

Paths defined_paths(const Integrator& integrator, const MatrixView& states,
                    const MatrixView& actions, const RandomStream& random, double sign) {
  return paths_or_fault(integrator, states, actions, random, sign, true);
}

}  // namespace treeten::hjb
