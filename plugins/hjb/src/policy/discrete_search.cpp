#include "discrete_search.hpp"

#include <numeric>

#include "treeten/array.hpp"

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/exercise.hpp"

namespace treeten::hjb {
namespace {

/// Some actions in a row, and every combination of their values as a row.
struct ActionGroup {
  Index first = 0;
  Matrix combinations;
};

std::vector<ActionGroup> groups_of(const std::vector<std::vector<double>>& sets) {
  using treeten::detail::entry_count;
  const auto count = std::accumulate(sets.begin(), sets.end(), 1.0, [](double so_far, auto& set) {
    return so_far * static_cast<double>(set.size());
  });
  const Index most =
      count <= tuning::most_combinations ? tuning::most_combinations : tuning::most_in_turn;
  std::vector<ActionGroup> groups;
  for (Index first = 0; first < std::ssize(sets); first += groups.back().combinations.cols()) {
    Shape shape{std::ssize(sets[first])};
    for (Index i = first + 1;
         i < std::ssize(sets) && entry_count(shape) * std::ssize(sets[i]) <= most; ++i)
      shape.push_back(std::ssize(sets[i]));
    Matrix combinations(entry_count(shape), std::ssize(shape));
    Shape position(shape.size(), 0);
    for (auto row : combinations.rowwise()) {
      for (Index i = 0; i < row.size(); ++i) row[i] = sets[first + i][position[i]];
      treeten::detail::next_position(position, shape);
    }
    groups.push_back({first, std::move(combinations)});
  }
  return groups;
}

/// Groups take turns from these actions until none gains.
Decision best_by_turns(const Backup& backup, const Noise& noise, const ActionBounds& bounds,
                       const MatrixView& states, const std::vector<ActionGroup>& groups,
                       Matrix start) {
  Decision best{{}, nearest_allowed(backup.problem(), bounds, std::move(start))};
  best.values = backup.values(states, best.actions, noise);
  // Per state, how many groups must yet have their turn without a gain.
  Eigen::ArrayX<Index> due = Eigen::ArrayX<Index>::Constant(states.rows(), std::ssize(groups));
  for (Index turn = 0; (due > 0).any(); ++turn, due -= 1) {
    const auto& [first, combinations] = groups[turn % std::ssize(groups)];
    for (const auto& combination : combinations.rowwise()) {
      Matrix trials = best.actions;
      trials.middleCols(first, combination.size()).rowwise() = combination;
      const std::vector<Index> rows =
          rows_where(due > 0 && (trials.array() != best.actions.array()).rowwise().any() &&
                     are_within(backup.problem(), bounds, trials));
      const Vector values =
          backup.values(states(rows, Eigen::all), trials(rows, Eigen::all), noise);
      for (const Index i : rows_where(values.array() < best.values(rows).array())) {
        best.values[rows[i]] = values[i];
        best.actions.row(rows[i]) = trials.row(rows[i]);
        due[rows[i]] = std::ssize(groups);
      }
    }
  }
  return best;
}

}  // namespace

Decision discrete_search(const Backup& backup, const Noise& noise, const ActionBounds& bounds,
                         const MatrixView& states) {
  const std::vector<ActionGroup> groups = groups_of(backup.problem().action_values);
  const Matrix idle = Matrix::Zero(states.rows(), bounds.lows.cols());
  Decision best = best_by_turns(backup, noise, bounds, states, groups, idle);
  // What pays only together is found by leaving out from all, and not by adding to none.
  for (const Matrix* ends : {&bounds.highs, &bounds.lows}) {
    if (groups.size() == 1 || *ends == idle) continue;
    const Decision other = best_by_turns(backup, noise, bounds, states, groups, *ends);
    for (const Index row : rows_where(other.values.array() < best.values.array())) {
      best.values[row] = other.values[row];
      best.actions.row(row) = other.actions.row(row);
    }
  }
  return best;
}

std::vector<Index> improve_whole_actions(const Backup& backup, const Noise& noise,
                                         const ActionBounds& bounds, const MatrixView& states,
                                         Decision& best) {
  const Problem& problem = backup.problem();
  const std::vector<Index> whole = searched_whole_actions(problem);
  const Matrix before = best.actions;
  Eigen::ArrayX<bool> gains(states.rows());
  // Moves one action, and holds it there while the others are made allowed.
  const auto attempt = [&](const std::vector<Index>& rows, Index action, const Vector& changes,
                           Index traded) {
    ActionBounds own = bounds.picked(rows);
    Matrix trials = best.actions(rows, Eigen::all);
    if (traded >= 0) trials.col(traded) -= changes;
    own.lows.col(action) = own.highs.col(action) = (trials.col(action) + changes)
                                                       .cwiseMax(own.lows.col(action))
                                                       .cwiseMin(own.highs.col(action))
                                                       .eval();
    trials = nearest_allowed(problem, own, std::move(trials));
    const Vector values = backup.values(states(rows, Eigen::all), trials, noise);
    for (const Index i : rows_where(values.array() < best.values(rows).array())) {
      if (trials.row(i) == best.actions.row(rows[i])) continue;
      best.values[rows[i]] = values[i];
      best.actions.row(rows[i]) = trials.row(i);
      gains[rows[i]] = true;
    }
  };
  double widest = 1;
  for (const Index action : whole) widest = std::max(widest, backup.spans()[action].width());
  // Per row, the stride as a share of each span. Zero once the row is done.
  Eigen::ArrayXd shares = best.values.array().isFinite().cast<double>() / (2 * tuning::least_scan);
  for (Index round = 0; round < tuning::most_descent_rounds && (shares > 0).any(); ++round) {
    gains.setConstant(false);
    const std::vector<Index> rows = rows_where(shares > 0);
    for (const Index action : whole) {
      const Vector strides = (shares(rows) * backup.spans()[action].width()).round().max(1);
      for (const double way : {1.0, -1.0}) attempt(rows, action, way * strides, -1);
    }
    const Eigen::ArrayX<bool> is_finest = shares * widest < 1.5;
    const std::vector<Index> stuck = rows_where(shares > 0 && is_finest && !gains);
    for (const Index action : whole) {
      for (const Index other : whole) {
        if (other != action && std::ssize(whole) <= tuning::most_in_turn)
          attempt(stuck, action, Vector::Ones(std::ssize(stuck)), other);
      }
    }
    shares = gains.select(shares, is_finest.select(0, shares / 2));
  }
  return rows_where((best.actions.array() != before.array()).rowwise().any() &&
                    best.values.array().isFinite());
}

}  // namespace treeten::hjb
