#include "effort.hpp"

#include <algorithm>
#include <cmath>

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../sampling/clouds.hpp"
#include "../value/table.hpp"

namespace treeten::hjb {

namespace {

const tuning::Pass& rung_at(Index rung) {
  return tuning::passes[std::clamp<Index>(rung, 0, std::ssize(tuning::passes) - 1)];
}

}  // namespace

Index samples_for(const SolverOptions& options, Index states, Index rung) {
  const Index most = options.samples.value_or(tuning::most_samples);
  const Index least = tuning::least_samples + tuning::least_samples_per_state * states;
  return std::max(std::min(most, least), most / rung_at(rung).samples_divisor);
}

Effort effort_for(const Task& task, Index pass, double scale) {
  const SolverOptions& options = task.options;
  const tuning::Pass& rung = rung_at(pass);
  const Index samples = samples_for(options, task.states(), pass);
  // A table takes on the errors of its rule for the noise, which may show at rare states only.
  const Index pilots = affords_table(task) && motion_count(*task.problem) > 0
                           ? std::max<Index>(1, samples / tuning::most_table_cloud)
                           : 1;
  return {.samples = samples,
          .pilot = pilots * tuning::pilot_states,
          .degree = options.degree.value_or(rung.degree),
          .rank = options.ranks.value_or(rung.rank),
          .paths = std::max<Index>(32, samples / tuning::samples_per_path),
          .routes = Index{2} << std::min<Index>(pass, 3),
          .tolerance = options.tolerance * rung.aim,
          .scale = scale,
          .steps = static_cast<double>(task.problem->steps)};
}

Index most_passes(const SolverOptions& options) {
  return options.passes.value_or(std::ssize(tuning::passes));
}

bool fits_in_table(Index states, const SolverOptions& options) {
  // A small budget asks for a rough answer, and not for another method.
  const Index samples = std::max(options.samples.value_or(0), tuning::most_samples);
  return states <= ValueTable::max_axes &&
         std::pow(tuning::knots_worth_a_table, states) <= static_cast<double>(samples);
}

bool affords_table(const Task& task) {
  const SolverOptions& options = task.options;
  if (options.tree || options.degree || options.ranks || options.sweeps || options.penalty ||
      options.approximator || !fits_in_table(task.states(), options))
    return false;
  return std::pow(tuning::knots_worth_a_table, task.states()) <=
         static_cast<double>(options.samples.value_or(tuning::most_samples));
}

Yardstick::Yardstick(const Task& task, const Effort& effort, const Vector& values,
                     double least_spread)
    : steps_(effort.steps),
      least_(quantile(values, 0)),
      is_relative_(task.options.weighting == Weighting::relative) {
  const Vector in_box = values(Eigen::seq(0, Eigen::last, box_row_period));
  const double floor = std::max(least_spread, 1e-12 * std::abs(least_) + 1e-100);
  spread_ = std::max({quantile(in_box, 0.5) - least_, quantile(values, 0.5) - least_, floor});
  reach_ = std::max({quantile(in_box, 0.99) - least_, quantile(values, 0.75) - least_, spread_});
  const double guess = std::max(quantile(in_box, 0.9) - quantile(in_box, 0.1), floor);
  depth_ = std::clamp(effort.resting_height, tuning::least_depth * spread_, spread_);
  total_ = effort.tolerance * (effort.scale > 0 ? effort.scale : guess) * (depth_ / spread_);
}

Vector Yardstick::height_weights(const Vector& values) const {
  const Eigen::ArrayXd heights = (values.array() - least_).max(0) * (is_relative_ ? 1 : 0);
  const Eigen::ArrayXd sizes = (1 + heights / depth_) * (heights / reach_).max(1);
  return values.array().isFinite().select(sizes.square().inverse(), 0);
}

Vector Yardstick::weights(const Vector& values) const {
  Vector weights = height_weights(values);
  for (Index row = 0; row < weights.size(); ++row)
    weights[row] *= is_scout(row) ? tuning::scout_weight : 1;
  return weights;
}

double Yardstick::bias() const { return tuning::error_allowance * total_ / steps_; }

double Yardstick::scatter() const { return tuning::error_allowance * total_ / std::sqrt(steps_); }

}  // namespace treeten::hjb
