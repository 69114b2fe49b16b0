#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "../common/statistics.hpp"
#include "../model/discrete_states.hpp"
#include "../policy/planner.hpp"
#include "figures.hpp"

namespace treeten::hjb {
namespace {

constexpr Index curve_points = 200;
constexpr Index map_cells = 56;
/// Only this many of the states with which v changes most are also tried on the policy.
constexpr Index most_states_tried = 64;

Vector cell_centres(Interval interval, Index count) {
  const double half = interval.width() / static_cast<double>(2 * count);
  return Vector::LinSpaced(count, interval.low + half, interval.high - half);
}

/// Over one or two states, the first running fastest, with the others as in `anchor`.
Matrix grid_over(const Problem& problem, const std::vector<Index>& states, const Matrix& anchor,
                 Index count) {
  Matrix grid = anchor.replicate(states.size() == 1 ? count : count * count, 1);
  grid.col(states.front()) =
      cell_centres(problem.state_box[states.front()], count).replicate(grid.rows() / count, 1);
  if (states.size() > 1)
    grid.col(states.back()) = cell_centres(problem.state_box[states.back()], count)
                                  .transpose()
                                  .replicate(count, 1)
                                  .reshaped();
  return nearest_values(problem, std::move(grid));
}

/// A column for v and one for each action, which are NaN where paths have ended.
Matrix answers_at(const Solution& solution, const Matrix& states) {
  const Problem& problem = solution.problem();
  const Decision best = solution.stages().front().contents().policy->decide(states);
  Matrix answers(states.rows(), 1 + best.actions.cols());
  answers << sense(problem) * best.values, best.actions;
  answers(
      rows_where(stop_levels(problem, 0, states).array() >= 0 || !best.values.array().isFinite()),
      Eigen::all)
      .setConstant(std::nan(""));
  return answers;
}

/// Each over the largest, or zero.
Vector against_largest(const Vector& sizes) { return sizes / std::max(sizes.maxCoeff(), 1e-300); }

}  // namespace

std::vector<Index> states_by_influence(const Solution& solution, const Matrix& states,
                                       RandomStream random) {
  const Stage::Contents& stage = solution.stages().front().contents();
  const Matrix others = states(random.permutation(states.rows()), Eigen::all);
  const auto varied = [&](Index state) {
    Matrix moved = states;
    moved.col(state) = others.col(state);
    return moved;
  };
  const Vector ones = Vector::Ones(states.rows());
  const Vector values = (*stage.value)(states);
  Vector on_value(states.cols());
  for (Index i = 0; i < states.cols(); ++i)
    on_value[i] = weighted_mean(((*stage.value)(varied(i)) - values).cwiseAbs(), ones);
  std::vector<Index> order(states.cols());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](Index i) { return on_value[i]; });

  const StepPolicy& policy = stage.waypoints ? *stage.waypoints->greedy : *stage.policy;
  const Matrix actions = policy.actions(states);
  Vector on_policy = Vector::Zero(states.cols());
  for (Index place = 0; place < std::min(most_states_tried, states.cols()); ++place) {
    const Matrix changes = (policy.actions(varied(order[place])) - actions).cwiseAbs();
    for (Index i = 0; i < changes.cols(); ++i)
      on_policy[order[place]] +=
          weighted_mean(changes.col(i), ones) / std::max(stage.task->spans[i].width(), 1e-300);
  }
  const Vector influence = against_largest(on_value) + against_largest(on_policy);
  std::ranges::stable_sort(order, std::greater(), [&](Index i) { return influence[i]; });
  return order;
}

std::vector<std::string> map_figures(const Solution& solution, const std::vector<Index>& states,
                                     const std::vector<Index>& actions, const Matrix& anchor) {
  const Problem& problem = solution.problem();
  const Names names = problem.model->states();
  const bool is_curve = states.size() == 1;
  const Index cells = solution.stages().front().contents().waypoints ? map_cells / 2 : map_cells;
  const Index count = is_curve ? curve_points : cells;
  const Interval across = problem.state_box[states.front()];
  const Interval up = problem.state_box[states.back()];
  const Matrix grid = grid_over(problem, states, anchor, count);
  const Matrix answers = answers_at(solution, grid);

  std::vector<std::string> figures;
  const auto draw = [&](const std::string& title, const std::string& name, const Vector& values,
                        double least_range) {
    const std::string& x_label = names[states.front()];
    if (is_curve) {
      figures.push_back(to_svg(Plot{title,
                                    x_label,
                                    name,
                                    {{{}, grid.col(states.front()), values}},
                                    false,
                                    false,
                                    least_range}));
      return;
    }
    figures.push_back(to_svg(HeatMap{title,
                                     x_label,
                                     names[states.back()],
                                     across,
                                     up,
                                     values.reshaped(count, count),
                                     {quantile(values, 0), quantile(values, 1)}}));
  };
  draw("The value v", "v", answers.col(0), 0);
  for (const Index action : actions) {
    const std::string name = problem.model->actions()[action];
    draw("The best " + name, name, answers.col(1 + action), least_action_range(solution, action));
  }
  return figures;
}

std::vector<std::string> exercise_figures(const Solution& solution,
                                          const std::vector<Index>& states, const Matrix& anchor) {
  const Problem& problem = solution.problem();
  const Names names = problem.model->states();
  const Matrix grid = grid_over(problem, states, anchor, map_cells);
  const auto choices_at = [&](Index step) -> Vector {
    return solution.stages()[step].contents().policy->actions(grid).rightCols<1>();
  };
  const Interval first = problem.state_box[states.front()];
  if (states.size() == 1) {
    Matrix choices(std::min(map_cells, problem.steps), map_cells);
    for (Index row = 0; row < choices.rows(); ++row)
      choices.row(row) = choices_at(row * problem.steps / choices.rows());
    return {to_svg(HeatMap{"Exercise",
                           "time",
                           names[states.front()],
                           {0, problem.time_of(problem.steps)},
                           first,
                           choices,
                           {0, 1}})};
  }
  std::vector<std::string> figures;
  for (const Index step : std::set<Index>{0, problem.steps / 2, problem.steps - 1}) {
    figures.push_back(to_svg(HeatMap{
        problem.has_horizon() ? fmt::format("Exercise at time {:.4g}", problem.time_of(step))
                              : "Exercise",
        names[states.front()],
        names[states.back()],
        first,
        problem.state_box[states.back()],
        choices_at(step).reshaped(map_cells, map_cells),
        {0, 1}}));
  }
  return figures;
}

std::string value_figure(const Solution& solution, std::uint64_t seed) {
  const Problem& problem = solution.problem();
  const Simulation runs = simulate(solution, test_states(problem, 40, seed),
                                   {.paths = problem.has_horizon() ? 100 : 40, .seed = seed});
  Vector ends(2);
  ends << runs.predicted_values.minCoeff(), runs.predicted_values.maxCoeff();
  return to_svg(Plot{"The value against Monte Carlo",
                     "predicted value",
                     "simulated " + outcome_of(problem) + " of the policy",
                     {{"equality", ends, ends, Series::Style::line, 6},
                      {"test states", runs.predicted_values, runs.policy_cost.means,
                       Series::Style::points, 0, 2 * runs.policy_cost.errors}}});
}

std::string error_figure(const Solution& solution, const Check& check) {
  const Problem& problem = solution.problem();
  const Vector times = Vector::LinSpaced(problem.steps + 1, 0, problem.horizon).head(problem.steps);
  constexpr auto style = Series::Style::line_and_points;
  return to_svg(Plot{"Errors by step",
                     "time",
                     "%",
                     {{"Bellman residual", times, 100 * check.bellman_residuals, style, 0},
                      {"its noise", times, 100 * check.residual_noise, style, 6},
                      {"paths not covered", times, 100 * check.uncovered_shares, style, 3}}});
}

}  // namespace treeten::hjb
