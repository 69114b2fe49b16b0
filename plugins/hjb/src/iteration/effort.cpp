#include "effort.hpp"

#include <algorithm>
#include <cmath>

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/discrete_states.hpp"
#include "../sampling/training_states.hpp"
#include "../value/table.hpp"

namespace treeten::hjb {

namespace {

const tuning::Pass& rung_at(Index rung) {
  return tuning::passes[std::clamp<Index>(rung, 0, std::ssize(tuning::passes) - 1)];
}

/// The nodes of a grid that would do better than a network. A jump makes each backup many.
double nodes_worth_a_table(const Problem& problem) {
  if (std::ssize(problem.state_box) > ValueTable::max_axes) return HUGE_VAL;
  double nodes = 1;
  for (Index i = 0; i < std::ssize(problem.state_box); ++i)
    nodes *= std::min(tuning::knots_worth_a_table, value_count(problem, i));
  return nodes * static_cast<double>(1 + jump_kinds(problem));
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
  // Jumps make each search many times as costly, so their samples lag a pass behind.
  const Index samples =
      samples_for(options, task.states(),
                  jump_kinds(*task.problem) > 0 && !affords_table(task) ? pass - 1 : pass);
  // A table takes on the errors of its rule for the noise, which may show at rare states only.
  const Index pilots = affords_table(task) && is_random(*task.problem)
                           ? std::max<Index>(1, samples / tuning::most_table_states)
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

double patience(const Task& task) {
  return std::clamp(std::sqrt(static_cast<double>(task.states()) / tuning::few_states), 1.0,
                    tuning::most_patience);
}

Index most_passes(const SolverOptions& options) {
  return options.passes.value_or(std::ssize(tuning::passes));
}

bool fits_in_table(const Problem& problem, const SolverOptions& options) {
  // A small budget asks for a rough answer, and not for another method.
  const Index samples = std::max(options.samples.value_or(0), tuning::most_samples);
  return nodes_worth_a_table(problem) <= static_cast<double>(samples);
}

bool affords_table(const Task& task) {
  const SolverOptions& options = task.options;
  if (options.tree || options.degree || options.ranks || options.sweeps || options.penalty ||
      options.approximator)
    return false;
  return nodes_worth_a_table(*task.problem) <=
         static_cast<double>(options.samples.value_or(tuning::most_samples));
}

ErrorScale::ErrorScale(const Task& task, const Effort& effort, const Vector& values,
                       double least_spread)
    : steps_(effort.steps),
      least_(quantile(values, 0)),
      is_relative_(task.options.weighting == Weighting::relative) {
  const Vector in_box = values(Eigen::seq(0, Eigen::last, box_row_period));
  const double floor = std::max(least_spread, 1e-12 * std::abs(least_) + 1e-100);
  spread_ = std::max({quantile(in_box, 0.5) - least_, quantile(values, 0.5) - least_, floor});
  // Where most states share the least value, the others still set the heights that matter.
  spread_ = std::max(spread_, std::min(effort.scale, quantile(in_box, 1) - least_) / 8);
  reach_ = std::max({quantile(in_box, 0.99) - least_, quantile(values, 0.75) - least_, spread_});
  // With no horizon, errors far above the paths have time to come down to them.
  if (!task.problem->has_horizon() && affords_table(task)) reach_ = HUGE_VAL;
  const double guess = std::max(quantile(in_box, 0.9) - quantile(in_box, 0.1), floor);
  depth_ = std::clamp(effort.resting_height, tuning::least_depth * spread_, spread_);
  total_ = effort.tolerance * (effort.scale > 0 ? effort.scale : guess) * (depth_ / spread_);
}

Vector ErrorScale::height_weights(const Vector& values) const {
  const Eigen::ArrayXd heights = (values.array() - least_).max(0) * (is_relative_ ? 1 : 0);
  const Eigen::ArrayXd sizes = (1 + heights / depth_) * (heights / reach_).max(1);
  return values.array().isFinite().select(sizes.square().inverse(), 0);
}

Vector ErrorScale::weights(const Vector& values) const {
  Vector weights = height_weights(values);
  for (Index row = 0; row < weights.size(); ++row)
    weights[row] *= is_explorer(row) ? tuning::explorer_weight : 1;
  return weights;
}

double ErrorScale::bias() const { return tuning::error_allowance * total_ / steps_; }

double ErrorScale::scatter() const { return tuning::error_allowance * total_ / std::sqrt(steps_); }

}  // namespace treeten::hjb
