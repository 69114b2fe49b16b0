#include <algorithm>

#include <fmt/format.h>

#include "../value/network_value.hpp"
#include "../value/table.hpp"
#include "figures.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::escape_markup;
using treeten::detail::to_svg;

constexpr Index most_components_drawn = 4;
constexpr Index histogram_paths = 1000;

constexpr const char* page_style =
    "body{font:15px/1.45 sans-serif;color:#222;max-width:1000px;margin:2em auto;padding:0 1em}"
    "h1{font-size:1.5em}h2{font-size:1.15em;margin:1.4em 0 .3em}p{margin:.3em 0}"
    "svg{vertical-align:top;max-width:100%;height:auto;margin:.3em .8em .3em 0}"
    "pre{background:#f5f5f5;padding:.8em;overflow-x:auto}.wide{overflow-x:auto}.wide "
    "svg{max-width:none}"
    ".warning{background:#fdeee3;border-left:4px solid #d55e00;padding:.4em .8em}";

std::string section(std::string_view title, std::string_view explanation,
                    const std::vector<Plot>& plots) {
  std::string html = fmt::format("<h2>{}</h2>\n<p>{}</p>\n", title, explanation);
  for (const Plot& plot : plots) html += to_svg(plot) + '\n';
  return html;
}

std::string verdict(const Problem& problem, const Check& found) {
  std::string html = fmt::format(
      "<p>States: {}. Actions: {}. Horizon: {:g}, in {} steps. The costs are means over fresh "
      "paths from states "
      "in the box and on its diagonal, with standard errors.</p>\n<pre>{}</pre>\n",
      problem.state_box.size(), problem.action_box.size(), problem.horizon, problem.steps,
      escape_markup(to_string(found)));
  for (const std::string& warning : found.warnings)
    html += fmt::format("<p class=\"warning\">Warning: {}.</p>\n", escape_markup(warning));
  return html;
}

std::string network_drawing(std::string_view caption, const TreeFunction& f) {
  return fmt::format(
      "<p>{} has {} parameters. Each bond shows its rank.</p>\n<div class=\"wide\">{}</div>\n",
      caption, f.parameter_count(), to_svg(f.tree(), f.ranks()));
}

std::string form_section(const Stage::Contents& stage) {
  std::string html = "<h2>The solution at time 0</h2>\n";
  if (stage.networks->are_fixed) return html + network_drawing("Q", *stage.networks->q);
  if (const auto* table = dynamic_cast<const ValueTable*>(stage.value.get()))
    return html + fmt::format("<p>v is held at {} knots.</p>\n",
                              fmt::join(table->values().shape(), " by "));
  const auto& value = dynamic_cast<const NetworkValue&>(*stage.value);
  html += fmt::format("<p>v is a quadratic{}.</p>\n",
                      value.on_ridges || value.on_states ? " plus what follows" : "");
  if (value.on_ridges)
    html += network_drawing("The network on the main directions and the quadratic",
                            value.on_ridges->function);
  if (value.on_states)
    html += network_drawing("The network on the states", value.on_states->function);
  return html;
}

}  // namespace

std::string html_report(const Solution& solution, std::uint64_t seed,
                        const ProgressCallback& progress) {
  const Problem& problem = solution.problem();
  const Check found = check(solution, seed, progress);
  treeten::detail::report(progress, 0.5, "simulating for the plots");
  const RandomStream random = RandomStream(seed).fork("report");
  const Matrix starts = test_states(problem, histogram_paths, seed);
  const Trajectories controlled = follow(solution, Control::policy, starts, random);
  const Trajectories idle = follow(solution, Control::idle, starts, random);

  std::vector<Plot> accuracy;
  std::vector<Plot> behaviour{distance_figure(controlled, idle)};
  if (starts.cols() > most_components_drawn)
    behaviour.push_back(path_figure(problem, controlled, idle, std::nullopt));
  for (Index state = 0; starts.cols() <= most_components_drawn && state < starts.cols(); ++state) {
    behaviour.push_back(path_figure(problem, controlled, idle, state));
  }
  for (Index action = 0; action < std::min(most_components_drawn, std::ssize(problem.action_box));
       ++action) {
    accuracy.push_back(q_figure(solution, action, random.fork("q")));
    behaviour.push_back(action_figure(problem, controlled, action));
  }
  accuracy.push_back(value_figure(solution, seed));
  behaviour.push_back(error_figure(solution, found));
  treeten::detail::report(progress, 1, "drawn");

  return fmt::format(
      "<!DOCTYPE html>\n<html lang=\"en\">\n<head><meta charset=\"utf-8\"><meta name=\"viewport\" "
      "content=\"width=device-width\">"
      "<title>treeten hjb report</title><style>{}</style></head>\n<body>\n<h1>treeten hjb "
      "report</h1>\n{}{}{}"
      "{}</body>\n</html>\n",
      page_style, verdict(problem, found),
      section("Against Monte Carlo",
              "y+ and y- lie halfway from the centre of the box to its highest and lowest corner. "
              "Bars are two standard errors.",
              accuracy),
      section("Along paths",
              "Paths with and without control start from the same states and meet the same noise.",
              behaviour),
      form_section(solution.stages().front().contents()));
}

}  // namespace treeten::hjb
