#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include "../common/boxes.hpp"
#include "../common/heartbeat.hpp"
#include "../common/statistics.hpp"
#include "../model/discrete_states.hpp"
#include "figures.hpp"
#include "verdict.hpp"

namespace treeten::hjb {
namespace {

constexpr Index most_states_drawn = 6;
constexpr Index most_actions_drawn = 3;
constexpr Index story_paths = 400;
constexpr Index most_story_steps = 1000;
/// With no horizon, a story ends when this share of the value is left.
constexpr double story_remainder = 0.02;

constexpr const char* page_style =
    "body{font:15px/1.45 sans-serif;color:#222;max-width:1000px;margin:2em auto;padding:0 1em}"
    "h1{font-size:1.5em}h2{font-size:1.15em;margin:1.4em 0 .3em}p{margin:.3em 0}"
    "svg{vertical-align:top;max-width:100%;height:auto;margin:.3em .8em .3em 0}"
    "pre{background:#f5f5f5;padding:.8em;overflow-x:auto}.wide{overflow-x:auto}.wide "
    "svg{max-width:none}"
    ".verdict{padding:.5em 1em;margin:.8em 0;border-left:5px solid}"
    ".good{background:#e8f6f1;border-color:#009e73}.poor{background:#fdeee3;border-color:#d55e00}";

std::string section(std::string_view title, std::string_view explanation,
                    const std::vector<std::string>& figures) {
  if (figures.empty()) return {};
  return fmt::format("<h2>{}</h2>\n<p>{}</p>\n{}\n", title, escape_markup(explanation),
                     fmt::join(figures, "\n"));
}

std::string network_drawing(std::string_view caption, const TreeFunction& f) {
  return fmt::format(
      "<p>{} has {} parameters. Each bond shows its rank.</p>\n<div class=\"wide\">{}</div>\n",
      caption, f.parameter_count(), to_svg(f.tree(), f.ranks()));
}

std::string form_section(const Stage::Contents& stage) {
  std::string html =
      fmt::format("<h2>How the solution is held</h2>\n<p>v is {}{}.</p>\n",
                  stage.waypoints ? "the cost of an optimised path, whose route is picked by " : "",
                  escape_markup(stage.value->description()));
  for (const auto& [name, network] : stage.value->record().functions)
    html += network_drawing(fmt::format("The network '{}'", escape_markup(name)), network);
  return html;
}

/// Such as "angle = 3, speed = 0".
std::string named_values(const Names& names, const Matrix& state, const std::vector<Index>& shown) {
  Names parts;
  for (const Index i : shown) {
    if (std::ssize(parts) == most_states_drawn) {
      parts.emplace_back("and so on");
      break;
    }
    parts.push_back(fmt::format("{} = {:.3g}", names[i], state(0, i)));
  }
  return fmt::format("{}", fmt::join(parts, ", "));
}

/// The first of an order, as the problem lists them.
std::vector<Index> leading(std::vector<Index> order, Index most) {
  order.resize(std::min(most, std::ssize(order)));
  std::ranges::sort(order);
  return order;
}

class Report {
 public:
  Report(const Solution& solution, std::uint64_t seed)
      : solution_(solution),
        problem_(solution.problem()),
        random_(RandomStream(seed).fork("report")),
        tests_(test_states(problem_, 256, seed)),
        order_(states_by_influence(solution, tests_, random_.fork("influence"))),
        start_(telling_start()),
        story_(tell_story()),
        actions_(busiest_actions()) {}

  std::string paths_section() const {
    std::vector<std::string> figures;
    const bool is_field = !problem_.model->field_shape().empty();
    for (const Index state : leading(order_, is_field ? 2 : most_states_drawn))
      figures.push_back(state_figure(problem_, story_, state));
    for (const Index action : actions_) figures.push_back(action_figure(solution_, story_, action));
    figures.push_back(cost_figure(problem_, story_));
    if (problem_.model->has_stop() || problem_.model->has_exercise())
      figures.push_back(exit_figure(problem_, story_));
    return section(
        "What the policy does",
        fmt::format("From a state with much at stake: {}.{}",
                    named_values(problem_.model->states(), start_, order_),
                    is_random(problem_)
                        ? " Lines are medians, and bands hold 80 % of the paths that go on."
                        : ""),
        figures);
  }

  std::string field_section() const {
    return section("The field",
                   "One of those paths, with and without control under the same noise.",
                   field_figures(problem_, story_));
  }

  std::string maps_section() const {
    const std::vector<Index> shown = leading(order_, 2);
    const std::vector<Index> others(order_.begin() + std::ssize(shown), order_.end());
    const Matrix anchor = this->anchor();
    std::string explanation = problem_.has_horizon() ? "At time 0." : "At any time.";
    if (!others.empty()) {
      explanation += fmt::format(" These two states matter most; the others are held at {}.",
                                 named_values(problem_.model->states(), anchor, others));
    }
    if (problem_.model->has_stop())
      explanation += " Where paths have ended, nothing is drawn but grey.";
    return section("The value and the policy", explanation,
                   map_figures(solution_, shown, actions_, anchor));
  }

  std::string exercise_section() const {
    if (!problem_.model->has_exercise()) return {};
    return section("Where to stop",
                   "1 is where the policy exercises. Any other states are held as above.",
                   exercise_figures(solution_, leading(order_, 2), anchor()));
  }

 private:
  Matrix anchor() const {
    return snapped(problem_, into_box(Matrix::Zero(1, tests_.cols()), problem_.state_box));
  }

  /// A test state whose value is worse than most.
  Matrix telling_start() const {
    const Vector values = (*solution_.stages().front().contents().value)(tests_);
    Index row = 0;
    (values.array() - quantile(values, 0.85)).abs().minCoeff(&row);
    return tests_.row(row);
  }

  Story tell_story() const {
    const Index paths =
        solution_.stages().front().contents().waypoints ? story_paths / 8 : story_paths;
    const Matrix starts = start_.replicate(is_random(problem_) ? paths : 1, 1);
    Story story{follow(solution_, starts, random_,
                       {.most_steps = most_story_steps, .remainder = story_remainder})};
    story.idle =
        follow(solution_, starts, random_,
               {.control = Control::idle, .most_steps = std::ssize(story.controlled.actions)});
    return story;
  }

  std::vector<Index> busiest_actions() const {
    const Box& spans = solution_.stages().front().contents().task->spans;
    Vector uses = Vector::Zero(std::ssize(spans));
    for (const Matrix& actions : story_.controlled.actions)
      uses += actions.cwiseAbs().colwise().sum();
    std::vector<Index> order(spans.size() - (problem_.model->has_exercise() ? 1 : 0));
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater(),
                             [&](Index i) { return uses[i] / (spans[i].width() + 1e-300); });
    return leading(order, most_actions_drawn);
  }

  const Solution& solution_;
  const Problem& problem_;
  RandomStream random_;
  Matrix tests_;
  std::vector<Index> order_;
  Matrix start_;
  Story story_;
  std::vector<Index> actions_;
};

std::string check_section(const Solution& solution, const Check& found, std::uint64_t seed) {
  std::vector<std::string> parts{fmt::format("<pre>{}</pre>", escape_markup(to_string(found))),
                                 value_figure(solution, seed)};
  if (solution.problem().steps > 1) parts.push_back(error_figure(solution, found));
  return section("The check",
                 "Means over fresh paths from states in the box and on its diagonal, with standard "
                 "errors. Bars are two standard errors.",
                 parts);
}

}  // namespace

std::string html_report(const Solution& solution, std::uint64_t seed,
                        const ProgressCallback& progress) {
  Heartbeat heartbeat(progress);
  const Problem& problem = solution.problem();
  const Check found = check(solution, seed, heartbeat.part(0, 0.3));
  heartbeat.report(0.3, "simulating for the plots");
  const Report report(solution, seed);
  std::string body = verdict_of(problem, found) +
                     fmt::format("<p>{}</p>\n", escape_markup(description_of(problem)));
  body += report.paths_section() + report.field_section() + report.maps_section() +
          report.exercise_section();
  body += check_section(solution, found, seed) + form_section(solution.stages().front().contents());
  heartbeat.report(1, "drawn");
  return fmt::format(
      "<!DOCTYPE html>\n<html lang=\"en\">\n<head><meta charset=\"utf-8\"><meta name=\"viewport\" "
      "content=\"width=device-width\">"
      "<title>treeten hjb report</title><style>{}</style></head>\n<body>\n<h1>treeten hjb "
      "report</h1>\n{}</body>\n</html>\n",
      page_style, body);
}

}  // namespace treeten::hjb
