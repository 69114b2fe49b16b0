#include "discrete_search.hpp"

#include <numeric>

#include "treeten/array.hpp"

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"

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
      const std::vector<Index> rows = rows_where(
          due > 0 && (trials.array() != best.actions.array()).rowwise().any() &&
          (trials.array() >= bounds.lows.array() && trials.array() <= bounds.highs.array())
              .rowwise()
              .all());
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

}  // namespace treeten::hjb
