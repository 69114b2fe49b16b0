#include "treeten/tree_comparison.hpp"

#include <algorithm>

#include "treeten/support/drawing.hpp"

namespace treeten {

std::string comparison_svg(const std::vector<GroundStateTrial>& trials) {
  detail::require(!trials.empty(), "there are no trials to draw");
  const double lowest = std::ranges::min(trials, {}, &GroundStateTrial::energy).energy;
  Names labels;
  for (const GroundStateTrial& trial : trials) {
    if (std::ranges::count(labels, trial.label) == 0) labels.push_back(trial.label);
  }
  using Figure = std::pair<std::string, std::function<double(const GroundStateTrial&)>>;
  const std::vector<Figure> costs{{"largest rank", &GroundStateTrial::max_rank},
                                  {"parameters", &GroundStateTrial::parameters},
                                  {"seconds", &GroundStateTrial::seconds}};
  const std::vector<Figure> results{{"energy", &GroundStateTrial::energy},
                                    {"error of the energy", [&](const GroundStateTrial& trial) {
                                       return std::max(trial.error, trial.energy - lowest);
                                     }}};
  std::vector<Plot> plots;
  for (const auto& [result, height] : results) {
    for (const auto& [cost, place] : costs) {
      Plot& plot = plots.emplace_back(Plot{"", cost, result, {}, true, result != "energy"});
      for (const std::string& label : labels) {
        Series& series = plot.series.emplace_back(
            Series{label, {}, {}, Series::Style::line_and_points, std::ssize(plot.series)});
        for (const GroundStateTrial& trial : trials) {
          if (trial.label != label) continue;
          for (Vector* axis : {&series.x, &series.y}) axis->conservativeResize(axis->size() + 1);
          series.x.tail(1)[0] = place(trial);
          series.y.tail(1)[0] = height(trial);
        }
      }
    }
  }
  return to_svg(plots, std::ssize(costs));
}

}  // namespace treeten
