#include "backup.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "treeten/error.hpp"
#include "treeten/support/interrupt.hpp"

#include "../common/strips.hpp"
#include "../common/tuning.hpp"

namespace treeten::hjb {
namespace {

/// Enough that a value function's cost per call does not matter.
Index batch_rows(const Problem& problem) {
  return std::max(tuning::block_rows(std::ssize(problem.state_box)), cache_rows(problem));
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
      const double factor = each.path % 2 == 0 ? noise_.size : -noise_.size;
      const Index pair = each.path / 2;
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

  Matrix states;
  Matrix actions;

 private:
  const Noise& noise_;
  Index count_;
  std::vector<Stretch> stretches_;
  Range laid_out_;
  Matrix normals_;
};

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
    const Paths ends = integrator_.advance_with(batch.states, batch.actions, batch.normals());
    batch.add_to(means, outcomes(ends, (*next_)(ends.states)));
  }
  return infinite_where_undefined(means);
}

Slopes Backup::slopes(const MatrixView& states, const MatrixView& actions, const Noise& noise,
                      bool by_state) const {
  Slopes means{Vector::Zero(states.rows()),
               Matrix::Zero(states.rows(), by_state ? states.cols() : actions.cols())};
  const Index most = batch_rows(problem());
  for (Index first = 0; first < states.rows() * noise.paths(); first += most) {
    check_for_interrupt();
    Batch batch(states, actions, noise, first, most);
    const Paths ends = integrator_.advance_with(batch.states, batch.actions, batch.normals());
    Matrix by_end;
    const Vector next_values = next_->evaluate(ends.states, &by_end);
    // An adjoint costs about three further paths, and a difference one.
    if (integrator_.can_pull_back() && (by_state || actions.cols() > 1)) {
      Matrix by_action(batch.actions.rows(), batch.actions.cols());
      by_end *= integrator_.discount();
      integrator_.pull_back(batch.states, batch.actions, batch.normals(), by_end, by_action);
      batch.add_to(means.gradients, by_state ? by_end : by_action);
    } else {
      batch.add_to(means.gradients, differences(batch, ends, next_values, by_end, by_state));
    }
    batch.add_to(means.values, outcomes(ends, next_values));
  }
  means.values = infinite_where_undefined(means.values);
  return means;
}

/// Only the paths are differenced; the next value has a gradient of its own.
Matrix Backup::differences(Batch& batch, const Paths& ends, const Vector& next_values,
                           const Matrix& by_end, bool by_state) const {
  Matrix& variables = by_state ? batch.states : batch.actions;
  const Box& box = by_state ? problem().state_box : spans_;
  const Vector before = outcomes(ends, next_values);
  Matrix slopes(variables.rows(), variables.cols());
  for (Index i = 0; i < variables.cols(); ++i) {
    check_for_interrupt();
    const Vector kept = variables.col(i);
    // Towards the middle, since the model may be undefined past an end.
    const Eigen::ArrayXd sizes =
        tuning::difference_step * (kept.array() - box[i].centre()).abs().max(box[i].width());
    const Vector steps = (kept.array() < box[i].centre()).select(sizes, -sizes);
    variables.col(i) += steps;
    Paths moved = integrator_.advance_with(batch.states, batch.actions, batch.normals());
    variables.col(i) = kept;
    shorten(problem(), moved.states -= ends.states);
    Vector values = next_values;
    for (Index j = 0; j < by_end.cols(); ++j)
      values += by_end.col(j).cwiseProduct(moved.states.col(j));
    slopes.col(i) = (outcomes(moved, values) - before).cwiseQuotient(steps);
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
                      const RandomStream& random) {
  Vector values(states.rows());
  fill_rows(backup.problem(), {values}, [&](Range rows) {
    rows_in(values, rows) =
        backup.values(rows_in(states, rows), rows_in(actions, rows),
                      random_noise(backup.integrator(), rows.size, 1, random.fork(rows.begin)));
  });
  return values;
}

Matrix state_gradients(const Backup& backup, const MatrixView& states, const MatrixView& actions,
                       const std::function<Noise(Range)>& noise_for) {
  Vector values(states.rows());
  Matrix gradients(states.rows(), states.cols());
  fill_rows(backup.problem(), {values, gradients}, [&](Range rows) {
    const Slopes found =
        backup.slopes(rows_in(states, rows), rows_in(actions, rows), noise_for(rows), true);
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
