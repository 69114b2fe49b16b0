#include "jump_clocks.hpp"

#include <bit>

#include "treeten/error.hpp"
#include "treeten/hjb/transition.hpp"

#include "../common/boxes.hpp"
#include "../common/normal.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/discrete_states.hpp"
#include "../model/domain.hpp"
#include "../model/exercise.hpp"

namespace treeten::hjb {

JumpClocks::JumpClocks(const Problem& problem, const DrawLayout& layout, Interval times,
                       const MatrixView& actions, const MatrixView& normals,
                       const JumpChange& change, Paths& paths, Fates* fates)
    : problem_(problem),
      times_(times),
      actions_(actions),
      change_(change),
      paths_(paths),
      fates_(fates),
      model_kinds_(problem.model->jumps() != nullptr ? problem.model->jumps()->kinds() : 0),
      clock_normals_(Matrix::Zero(actions.rows(), layout.clocks.size)),
      clocks_(actions.rows(), 0),
      marks_(Matrix::Zero(actions.rows(), layout.shocks.size)),
      reached_(Vector::Zero(actions.rows())),
      added_times_(Vector::Constant(actions.rows(), HUGE_VAL)),
      counts_(Eigen::ArrayX<Index>::Zero(actions.rows())) {
  for (Index state = first_chain(problem); state < paths.states.cols(); ++state) {
    if (chain_of(problem, state)->rates.size() > 0) chains_.push_back(state);
  }
  if (normals.cols() > 0) {
    clock_normals_ = columns_in(normals, layout.clocks);
    marks_ = columns_in(normals, layout.shocks);
    if (change.replayed == nullptr) {
      clocks_ = clock_normals_.leftCols(layout.clocks.size - 1);
      for (auto clocks : clocks_.colwise())
        map_runs(clocks, clocks, [](double z) { return -std::log(normal_share(z)); });
    }
  }
  if (change.added_kind >= 0)
    map_runs(clock_normals_.rightCols<1>(), added_times_,
             [&](double z) { return times.width() * normal_share(z); });
  paths.jumps = {Matrix::Zero(actions.rows(), layout.clocks.size - 1),
                 Vector::Zero(actions.rows()),
                 Matrix(actions.rows(), 0),
                 Matrix(actions.rows(), 0),
                 Vector::Zero(actions.rows()),
                 change.added_kind >= 0 ? paths.states : Matrix(),
                 Vector::Zero(actions.rows())};
}

void JumpClocks::find_rates(double time, const std::vector<Index>& rows) {
  const Matrix x = folded(problem_, paths_.states(rows, Eigen::all));
  rates_.resize(x.rows(), paths_.jumps.compensations.cols());
  costs_.setZero(x.rows(), rates_.cols());
  if (model_kinds_ > 0) {
    problem_.model->jumps()->rates(time, x, held_actions(problem_, actions_)(rows, Eigen::all),
                                   shock_values(problem_, marks_(rows, Eigen::all)),
                                   rates_.leftCols(model_kinds_), costs_.leftCols(model_kinds_));
  }
  for (Index i = 0; i < std::ssize(chains_); ++i) {
    const Chain& chain = *chain_of(problem_, chains_[i]);
    const Vector exits = chain.rates.rowwise().sum();
    for (Index row = 0; row < x.rows(); ++row)
      rates_(row, model_kinds_ + i) = exits[regime_of(chain, x(row, chains_[i]))];
  }
}

JumpClocks::Waits JumpClocks::waits_of(const std::vector<Index>& rows, const Matrix& clocks) const {
  const Index count = std::ssize(rows);
  Waits waits{elapsed_ - reached_(rows).array(), Eigen::ArrayXd::Constant(count, -1),
              Eigen::ArrayX<bool>::Constant(count, false)};
  double* __restrict lengths = waits.lengths.data();
  double* __restrict kinds = waits.kinds.data();
  for (Index kind = 0; kind < clocks.cols(); ++kind) {
    const double* left = clocks.col(kind).data();
    const double* rates = rates_.col(kind).data();
    for (Index i = 0; i < count; ++i) {
      const double length = left[i] / rates[i];
      kinds[i] = length < lengths[i] ? static_cast<double>(kind) : kinds[i];
      lengths[i] = length < lengths[i] ? length : lengths[i];
    }
  }
  const JumpRecord* record = change_.replayed;
  for (Index i = 0; i < count; ++i) {
    const Index row = rows[i];
    if (record != nullptr && counts_[row] < record->times.cols() &&
        record->times(row, counts_[row]) < elapsed_) {
      lengths[i] = record->times(row, counts_[row]) - reached_[row];
      kinds[i] = record->kinds(row, counts_[row]);
    }
    if (added_times_[row] >= reached_[row] + lengths[i]) continue;
    lengths[i] = added_times_[row] - reached_[row];
    kinds[i] = static_cast<double>(change_.added_kind);
    waits.are_added[i] = true;
  }
  return waits;
}

Eigen::ArrayXd JumpClocks::wait(double time, const std::vector<Index>& rows,
                                const Eigen::ArrayXd& lengths) {
  const Index count = std::ssize(rows);
  const Eigen::ArrayXd weights = paths_.survivals(rows);
  Eigen::ArrayXd paid = Eigen::ArrayXd::Zero(count);
  for (Index kind = 0; kind < rates_.cols(); ++kind) {
    const double* rates = rates_.col(kind).data();
    const double* costs = costs_.col(kind).data();
    double* compensations = paths_.jumps.compensations.col(kind).data();
    for (Index i = 0; i < count; ++i) {
      const double expected = rates[i] * lengths[i];
      compensations[rows[i]] += weights[i] * expected;
      paid[i] += expected != 0 ? expected * costs[i] : 0;
    }
    if (clocks_.cols() > 0) clocks_.col(kind)(rows).array() -= rates_.col(kind).array() * lengths;
  }
  if (change_.guide != nullptr)
    paths_.jumps.guided_compensation(rows).array() +=
        weights * lengths * rates_.cwiseProduct(guide_changes(time, rows)).rowwise().sum().array();
  reached_(rows).array() += lengths;
  if (fates_ != nullptr) paid.setZero();
  return paid;
}

std::vector<Index> JumpClocks::wait_and_jump(double time, const std::vector<Index>& rows) {
  const Index count = std::ssize(rows);
  find_rates(time, rows);
  // Adding zero makes a rate of -0 a plain zero. Their sum is NaN where one is negative or
  // undefined.
  Eigen::ArrayXd faults = Eigen::ArrayXd::Zero(count);
  for (auto rates : rates_.colwise()) {
    rates.array() += 0.0;
    faults += 0 * rates.array().sqrt();
  }
  const Waits waits = waits_of(rows, clocks_(rows, Eigen::all));
  const Eigen::ArrayXd weights = paths_.survivals(rows);
  const double price = sense(problem_) * discount_over(problem_, time - times_.low);
  Eigen::ArrayXd paid = wait(time, rows, waits.lengths);

  std::vector<Index> waiting;
  std::vector<Index> landed;
  std::vector<std::vector<Index>> added(rates_.cols());
  std::vector<std::vector<Index>> own(rates_.cols());
  for (Index i = 0; i < count; ++i) {
    const Index row = rows[i];
    const auto kind = static_cast<Index>(waits.kinds[i]);
    if (faults[i] != 0 || counts_[row] >= tuning::most_jumps)
      paid[i] = std::copysign(HUGE_VAL, price);
    if (kind < 0 || !std::isfinite(paid[i])) continue;
    waiting.push_back(row);
    if (waits.are_added[i]) {
      added_times_[row] = HUGE_VAL;
      paths_.jumps.added_rates[row] = rates_(i, kind);
      paths_.jumps.added_states.row(row) = paths_.states.row(row);
      paths_.jumps.added_weights[row] = price * weights[i];
      if (rates_(i, kind) == 0) continue;
    }
    if (fates_ != nullptr) paid[i] = costs_(i, kind);
    (waits.are_added[i] ? added : own)[kind].push_back(row);
    landed.push_back(row);
  }
  paths_.costs(rows).array() += price * weights * paid;
  if (landed.empty()) return waiting;
  // The flow pays as if each jump came at this time, and not at its own, unless a stop is watched.
  const auto pay_running_costs = [&](double sign) {
    if (problem_.model->has_stop()) return;
    Vector costs(landed.size());
    problem_.model->running_cost(time, folded(problem_, paths_.states(landed, Eigen::all)),
                                 actions_(landed, Eigen::all), costs);
    paths_.costs(landed).array() +=
        sign * price * (time - times_.low - reached_(landed).array()) * costs.array();
  };
  pay_running_costs(-1);
  for (Index kind = 0; kind < rates_.cols(); ++kind) {
    land(time, kind, added[kind], true);
    land(time, kind, own[kind], false);
    note_jumps(kind, own[kind]);
  }
  pay_running_costs(1);
  return waiting;
}

void JumpClocks::run(double time, double length) {
  elapsed_ += length;
  std::vector<Index> rows =
      rows_where(paths_.survivals.array() > 0 && paths_.costs.array().isFinite());
  while (!rows.empty()) {
    rows = wait_and_jump(time, rows);
    if (rows.empty()) break;
    end_at_stop(problem_, time, discount_over(problem_, time - times_.low), paths_, fates_);
    std::erase_if(rows, [&](Index row) { return paths_.survivals[row] == 0; });
  }
}

RandomStream JumpClocks::stream_of(Index row, Index kind) const {
  // What is left of a kind's clock does not depend on the other kinds, and so neither may this.
  const auto earlier = (paths_.jumps.kinds.row(row).array() == static_cast<double>(kind)).count();
  return RandomStream(std::bit_cast<std::uint64_t>(clock_normals_(row, kind)) +
                      0x9e3779b97f4a7c15 *
                          static_cast<std::uint64_t>(earlier * clock_normals_.cols() + kind));
}

void JumpClocks::note_jumps(Index kind, const std::vector<Index>& rows) {
  JumpRecord& record = paths_.jumps;
  for (const Index row : rows) {
    if (const Index count = record.times.cols(); counts_[row] == count) {
      for (Matrix* part : {&record.times, &record.kinds})
        part->conservativeResizeLike(Matrix::Constant(part->rows(), 2 * count + 4, HUGE_VAL));
    }
    record.times(row, counts_[row]) = reached_[row];
    record.kinds(row, counts_[row]++) = static_cast<double>(kind);
    record.compensations(row, kind) -= paths_.survivals[row];
    RandomStream random = stream_of(row, kind);
    if (const double share = random.uniform(); clocks_.cols() > 0)
      clocks_(row, kind) = -std::log(share);
    for (Index i = 0; fates_ != nullptr && i < marks_.cols(); ++i) marks_(row, i) = random.normal();
  }
}

Matrix JumpClocks::landings(double time, Index kind, const std::vector<Index>& rows,
                            const Matrix& x, const Matrix& marks) const {
  Matrix next = x;
  if (kind < model_kinds_) {
    problem_.model->jumps()->jump(kind, time, x, held_actions(problem_, actions_)(rows, Eigen::all),
                                  shock_values(problem_, marks), next);
    return folded(problem_, std::move(next));
  }
  const Index state = chains_[kind - model_kinds_];
  const Chain& chain = *chain_of(problem_, state);
  for (Index i = 0; i < next.rows(); ++i) {
    next(i, state) = chain.values[position_at(chain.rates.row(regime_of(chain, x(i, state))),
                                              stream_of(rows[i], kind).fork(1).uniform())];
  }
  return next;
}

Matrix JumpClocks::guide_changes(double time, const std::vector<Index>& rows) const {
  const Matrix x = folded(problem_, paths_.states(rows, Eigen::all));
  const Vector here = (*change_.guide)(x);
  Matrix changes(x.rows(), rates_.cols());
  for (Index kind = 0; kind < rates_.cols(); ++kind) {
    const Eigen::ArrayXd rises =
        (*change_.guide)(landings(time, kind, rows, x, marks_(rows, Eigen::all))) - here;
    changes.col(kind) = rises.isFinite().select(rises, 0);
  }
  return changes;
}

void JumpClocks::land(double time, Index kind, const std::vector<Index>& rows, bool are_added) {
  if (rows.empty()) return;
  Matrix marks = marks_(rows, Eigen::all);
  for (Index i = 0; i < marks.rows() && marks.cols() > 0 && !are_added && fates_ == nullptr; ++i) {
    RandomStream random = stream_of(rows[i], kind).fork(2);
    for (double& mark : marks.row(i)) mark = random.normal();
  }
  const Matrix x = folded(problem_, paths_.states(rows, Eigen::all));
  const Matrix next = landings(time, kind, rows, x, marks);
  paths_.states(rows, Eigen::all) = next;
  if (change_.guide == nullptr) return;
  const Eigen::ArrayXd rises = (*change_.guide)(next) - (*change_.guide)(x);
  paths_.jumps.guided_compensation(rows).array() -=
      paths_.survivals(rows).array() * rises.isFinite().select(rises, 0);
}

}  // namespace treeten::hjb
