#include <algorithm>
#include <cmath>

#include "treeten/array.hpp"

#include "../common/statistics.hpp"
#include "figures.hpp"

namespace treeten::hjb {
namespace {

constexpr Index most_times_drawn = 160;
constexpr Index policy_colour = 0;
constexpr Index idle_colour = 1;

/// The steps to draw, the last included.
std::vector<Index> steps_drawn(Index last) {
  std::vector<Index> steps;
  for (Index step = 0; step < last; step += 1 + last / most_times_drawn) steps.push_back(step);
  steps.push_back(last);
  return steps;
}

std::vector<Index> going_at(const Problem& problem, const Trajectories& paths, Index step) {
  return rows_where(paths.end_times.array() > problem.time_of(step));
}

/// A row per time: the time, then the lowest tenth's end, the median, and the highest tenth's.
template <typename Samples>
Matrix quantiles_over(const Problem& problem, Index last, const Samples& samples_at) {
  Matrix rows(0, 4);
  for (const Index step : steps_drawn(last)) {
    const Vector samples = samples_at(step);
    if (!samples.array().isFinite().any()) break;
    rows.conservativeResize(rows.rows() + 1, Eigen::NoChange);
    rows.bottomRows(1) << problem.time_of(step), quantile(samples, 0.1), quantile(samples, 0.5),
        quantile(samples, 0.9);
  }
  return rows;
}

void add_band(Plot& plot, const Matrix& rows, Index colour) {
  Series band{.x = Vector(2 * rows.rows()),
              .y = Vector(2 * rows.rows()),
              .style = Series::Style::band,
              .colour = colour};
  band.x << rows.col(0), rows.col(0).reverse();
  band.y << rows.col(1), rows.col(3).reverse();
  plot.series.push_back(std::move(band));
  plot.series.push_back({colour == policy_colour ? "policy" : "no control", rows.col(0),
                         rows.col(2), Series::Style::line, colour});
}

/// With no control a system may run away, and would leave the policy's band no room.
template <typename Samples>
std::string compared(Plot plot, const Problem& problem, const Story& story, double least_room,
                     const Samples& samples_of) {
  const auto rows_of = [&](const Trajectories& paths) {
    return quantiles_over(problem, std::ssize(paths.actions),
                          [&](Index step) { return samples_of(paths, step); });
  };
  const Matrix controlled = rows_of(story.controlled);
  const Matrix idle = rows_of(story.idle);
  if (controlled.rows() == 0) return {};
  const Interval span{controlled.col(1).minCoeff(), controlled.col(3).maxCoeff()};
  const double room = 4 * std::max(span.width(), least_room);
  Index shown = 0;
  while (shown < idle.rows() && idle(shown, 1) >= span.low - room &&
         idle(shown, 3) <= span.high + room)
    ++shown;
  add_band(plot, idle.topRows(shown), idle_colour);
  add_band(plot, controlled, policy_colour);
  return to_svg(plot);
}

/// Taken along the shorter way from step to step, so that a turn is no jump.
Vector unwrapped(const Problem& problem, const Trajectories& paths, Index step, Index state) {
  Vector places = paths.states[step].col(state);
  if (problem.boundaries.empty() || problem.boundaries[state] != Ends::periodic) return places;
  const double period = problem.state_box[state].width();
  for (Index before = 0; before < step; ++before) {
    const Vector move = paths.states[before + 1].col(state) - paths.states[before].col(state);
    places.array() -= period * (move.array() / period).rint();
  }
  return places;
}

Matrix field_over_time(const Trajectories& paths, Index last) {
  const std::vector<Index> steps = steps_drawn(last);
  Matrix values = Matrix::Constant(std::ssize(steps), paths.states.front().cols(), HUGE_VAL);
  for (Index i = 0; i < values.rows() && steps[i] < std::ssize(paths.states); ++i)
    values.row(i) = paths.states[steps[i]].row(0);
  return values;
}

}  // namespace

std::string state_figure(const Problem& problem, const Story& story, Index state) {
  const std::string name = problem.model->states()[state];
  return compared({name, "time", name}, problem, story, problem.state_box[state].width() / 2,
                  [&](const Trajectories& paths, Index step) -> Vector {
                    return unwrapped(problem, paths, step,
                                     state)(going_at(problem, paths, std::max<Index>(0, step - 1)));
                  });
}

std::string action_figure(const Solution& solution, const Story& story, Index action) {
  const Problem& problem = solution.problem();
  const Trajectories& paths = story.controlled;
  const Matrix rows =
      quantiles_over(problem, std::ssize(paths.actions) - 1, [&](Index step) -> Vector {
        return paths.actions[step](going_at(problem, paths, step), action);
      });
  // An action is held until the next one.
  Matrix stairs(2 * rows.rows(), 4);
  for (Index i = 0; i < rows.rows(); ++i) {
    stairs.middleRows(2 * i, 2).rowwise() = rows.row(i);
    stairs(2 * i + 1, 0) =
        i + 1 < rows.rows() ? rows(i + 1, 0) : rows(i, 0) + problem.step_length();
  }
  const std::string name = problem.model->actions()[action];
  Plot plot{.title = "The action " + name,
            .x_label = "time",
            .y_label = name,
            .least_y_range = least_action_range(solution, action)};
  add_band(plot, stairs, policy_colour);
  return to_svg(plot);
}

std::string cost_figure(const Problem& problem, const Story& story) {
  const std::string name = outcome_of(problem);
  return compared(
      {"The " + name + " so far", "time", problem.discount > 0 ? "discounted " + name : name},
      problem, story, 0, [&](const Trajectories& paths, Index step) -> Vector {
        return sense(problem) * paths.costs[step];
      });
}

std::string exit_figure(const Problem& problem, const Story& story) {
  Plot plot{"Paths that have ended", "time", "%"};
  const std::vector<Index> steps = steps_drawn(std::ssize(story.controlled.actions));
  for (const Trajectories* paths : {&story.idle, &story.controlled}) {
    const bool is_idle = paths == &story.idle;
    Series series{is_idle ? "no control" : "policy", Vector(std::ssize(steps)),
                  Vector(std::ssize(steps)), Series::Style::line,
                  is_idle ? idle_colour : policy_colour};
    for (Index i = 0; i < series.x.size(); ++i) {
      series.x[i] = problem.time_of(steps[i]);
      series.y[i] = 100 * (paths->end_times.array() <= series.x[i]).cast<double>().mean();
    }
    plot.series.push_back(std::move(series));
  }
  return to_svg(plot);
}

std::vector<std::string> field_figures(const Problem& problem, const Story& story) {
  std::vector<Index> shape = problem.model->field_shape();
  if (shape.empty() || treeten::detail::entry_count(shape) != std::ssize(problem.state_box))
    return {};
  std::erase(shape, 1);
  const Index last = std::ssize(story.controlled.actions);
  const auto sites = [](Index count) { return Interval{0.5, static_cast<double>(count) + 0.5}; };
  std::vector<HeatMap> maps;
  if (shape.size() <= 1) {
    const Interval times{-problem.step_length() / 2,
                         problem.time_of(last) + problem.step_length() / 2};
    const Interval all = sites(std::ssize(problem.state_box));
    maps = {
        {"With the policy", "time", "site", times, all, field_over_time(story.controlled, last)},
        {"With no control", "time", "site", times, all, field_over_time(story.idle, last)}};
  } else {
    // Of three axes, the middle layer of the first.
    const Index rows = shape.end()[-2];
    const Index columns = shape.back();
    const Index first = shape.size() > 2 ? shape.front() / 2 * rows * columns : 0;
    const auto picture = [&](std::string title, const Matrix& states) {
      const Vector layer = states.row(0).segment(first, rows * columns);
      maps.push_back({std::move(title), "column", "row", sites(columns), sites(rows),
                      layer.reshaped(columns, rows)});
    };
    picture("At the start", story.controlled.states.front());
    picture("At the end, with the policy", story.controlled.states.back());
    picture("At the end, with no control", story.idle.states.back());
  }
  Interval range{HUGE_VAL, -HUGE_VAL};
  for (const HeatMap& map : maps) {
    range = {std::min(range.low, quantile(map.values.reshaped(), 0.01)),
             std::max(range.high, quantile(map.values.reshaped(), 0.99))};
  }
  const Interval box = problem.state_box.front();
  std::vector<std::string> figures;
  for (HeatMap& map : maps) {
    map.range = {std::max(range.low, box.low - box.width()),
                 std::min(range.high, box.high + box.width())};
    figures.push_back(to_svg(map));
  }
  return figures;
}

}  // namespace treeten::hjb
