#include "figures.hpp"

#include <algorithm>
#include <cmath>

#include "../boxes.hpp"
#include "../statistics.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::Series;

constexpr Index paths_shown = 6;
constexpr const char* distance_label = "distance to the origin (root mean square)";

Vector distances(const Matrix& states) {
  return states.rowwise().norm() / std::sqrt(states.cols());
}

Vector step_times(const Problem& problem) {
  return Vector::LinSpaced(problem.steps + 1, 0, problem.horizon);
}

/// A line that holds heights[i] from edges[i] to edges[i + 1].
Series staircase(std::string label, const Vector& edges, const Vector& heights, Index colour) {
  Series series{.label = std::move(label),
                .x = Vector(2 * heights.size()),
                .y = Vector(2 * heights.size()),
                .colour = colour};
  for (Index i = 0; i < series.x.size(); ++i) {
    series.x[i] = edges[(i + 1) / 2];
    series.y[i] = heights[i / 2];
  }
  return series;
}

Series histogram(std::string label, const Vector& samples, double largest, Index colour) {
  constexpr Index bins = 30;
  Vector shares = Vector::Zero(bins);
  for (const double sample : samples) {
    if (!std::isfinite(sample)) continue;
    shares[std::min(bins - 1, static_cast<Index>(sample / largest * bins))] +=
        100 / static_cast<double>(samples.size());
  }
  return staircase(std::move(label), Vector::LinSpaced(bins + 1, 0, largest), shares, colour);
}

}  // namespace

Plot distance_figure(const Trajectories& controlled, const Trajectories& idle) {
  const Vector with = distances(controlled.states.back());
  const Vector without = distances(idle.states.back());
  const double largest = std::max({with.maxCoeff(), quantile(without, 1), 1e-12});
  return {"Where paths end",
          distance_label,
          "% of paths",
          {histogram("policy", with, largest, 0), histogram("no control", without, largest, 1)}};
}

Plot q_figure(const Solution& solution, Index action, const RandomStream& random) {
  constexpr Index curve_points = 61;
  constexpr Index simulated_points = 11;
  constexpr Index pairs = 400;
  const Problem& problem = solution.problem();
  const Index last = problem.steps - 1;
  const Stage::Contents& stage = solution.stages()[last].contents();
  const Backup backup(stage.checking_integrator(), value_of(*stage.task, nullptr),
                      stage.task->spans);
  const auto [low, high] = backup.spans()[action];

  Plot plot{"Q at the last step", problem.model->actions()[action], "Q"};
  for (const Index side : {0, 1}) {
    const std::string name = side == 0 ? "y+" : "y-";
    const Matrix state =
        into_box(Matrix::Constant(1, std::ssize(problem.state_box), side == 0 ? 0.5 : -0.5),
                 problem.state_box);
    const Matrix best = solution.action(problem.time_of(last), state);
    const auto actions_at = [&](const Vector& places) {
      Matrix actions = best.replicate(places.size(), 1);
      actions.col(action) = places;
      return actions;
    };
    const Vector curve = Vector::LinSpaced(curve_points, low, high);
    plot.series.push_back({"Q at " + name, curve,
                           stage.policy->q(state.replicate(curve_points, 1), actions_at(curve)),
                           Series::Style::line, 2 * side});

    const Vector places = Vector::LinSpaced(simulated_points, low, high);
    const Matrix samples = random_backups(backup, state.replicate(simulated_points * pairs, 1),
                                          actions_at(places.replicate(pairs, 1)), random.fork(side))
                               .reshaped(simulated_points, pairs);
    const Vector means = samples.rowwise().mean();
    plot.series.push_back({"Monte Carlo at " + name, places, means, Series::Style::points,
                           2 * side + 1, 2 * (samples.colwise() - means).rowwise().norm() / pairs});
  }
  return plot;
}

Plot value_figure(const Solution& solution, std::uint64_t seed) {
  const Simulation runs =
      simulate(solution, test_states(solution.problem(), 60, seed), {.paths = 100, .seed = seed});
  Vector ends(2);
  ends << runs.predicted_values.minCoeff(), runs.predicted_values.maxCoeff();
  return {"The value at time 0",
          "predicted value",
          "simulated cost of the policy",
          {{"equality", ends, ends, Series::Style::line, 6},
           {"Monte Carlo", runs.predicted_values, runs.policy_cost.means, Series::Style::points, 0,
            2 * runs.policy_cost.errors}}};
}

Plot path_figure(const Problem& problem, const Trajectories& controlled, const Trajectories& idle,
                 std::optional<Index> state) {
  Plot plot{"Sample paths", "time", state ? problem.model->states()[*state] : distance_label};
  for (const Trajectories* paths : {&idle, &controlled}) {
    Matrix heights(paths_shown, problem.steps + 1);
    for (Index step = 0; step <= problem.steps; ++step) {
      const Matrix shown = paths->states[step].topRows(paths_shown);
      heights.col(step) = state ? Vector(shown.col(*state)) : distances(shown);
    }
    const std::string label = paths == &idle ? "no control" : "policy";
    for (Index path = 0; path < paths_shown; ++path) {
      plot.series.push_back({path == 0 ? label : "", step_times(problem), heights.row(path),
                             Series::Style::line, paths == &idle ? 1 : 0});
    }
  }
  return plot;
}

Plot action_figure(const Problem& problem, const Trajectories& controlled, Index action) {
  Plot plot{"Actions on those paths", "time", problem.model->actions()[action]};
  for (Index path = 0; path < paths_shown; ++path) {
    Vector heights(problem.steps);
    for (Index step = 0; step < problem.steps; ++step)
      heights[step] = controlled.actions[step](path, action);
    plot.series.push_back(staircase({}, step_times(problem), heights, path));
  }
  return plot;
}

Plot error_figure(const Solution& solution, const Check& check) {
  const Index steps = solution.problem().steps;
  const Vector times = step_times(solution.problem()).head(steps);
  Vector fit(steps);
  Vector noise(steps);
  for (Index step = 0; step < steps; ++step) {
    fit[step] = solution.stages()[step].summary().q_error;
    noise[step] = solution.stages()[step].summary().label_noise;
  }
  constexpr auto style = Series::Style::line_and_points;
  return {"Errors by step",
          "time",
          "%",
          {{"Bellman residual", times, 100 * check.bellman_residuals, style, 0},
           {"paths not covered", times, 100 * check.uncovered_shares, style, 3},
           {"fit against held-out labels", times, 100 * fit, style, 1},
           {"noise of those labels", times, 100 * noise, style, 6}}};
}

}  // namespace treeten::hjb
