#include "network_fit.hpp"

#include <algorithm>
#include <cmath>

#include "../../common/boxes.hpp"
#include "../../common/statistics.hpp"
#include "../../common/tuning.hpp"
#include "../../model/allowed_actions.hpp"
#include "../../model/discrete_states.hpp"
#include "../../sampling/training_states.hpp"
#include "starts.hpp"

namespace treeten::hjb {
namespace {

/// Half of the actions are uniform, and the others are drawn in towards the guide's.
Matrix scattered_around(const Matrix& actions, const Box& spans, RandomStream& random) {
  const Vector shares = random.uniform_matrix(actions.rows(), 1, 0, 2).cwiseMin(1);
  return actions + shares.asDiagonal() * (uniform_in(spans, actions.rows(), random) - actions);
}

/// The labels' standard deviation over their root mean square, against which ALS counts errors.
double spread_share(const Samples& samples) {
  const double mean = weighted_mean(samples.values, samples.weights);
  const double deviation = weighted_rms(samples.values.array() - mean, samples.weights);
  return deviation > 0 ? std::max(1e-9, deviation / std::hypot(deviation, mean)) : 1;
}

Samples rows_of(const Samples& samples, const std::vector<Index>& rows) {
  return {samples.points(rows, Eigen::all), samples.values(rows), samples.weights(rows)};
}

/// A rough start needs many sweeps, and those need few samples.
TreeFunction roughly_refined(const TreeFunction& start, const Samples& training,
                             const Samples& validation, RegressionOptions options) {
  const Index rows = training.values.size() / 4;
  options.max_sweeps = tuning::network_sweeps;
  options.patience = 1;
  options.norm = PenaltyNorm::damped;
  options.penalty.reset();
  options.progress = {};
  return refine(start,
                {training.points.topRows(rows), training.values.head(rows),
                 training.weights.head(rows)},
                validation, options)
      .function;
}

}  // namespace

Matrix explore(const Task& task, const Integrator& integrator, const StepPolicy* guide,
               Index generations, RandomStream random) {
  const Problem& problem = *task.problem;
  const bool as_paper = task.options.sampling == Sampling::paper;
  const Index count = task.options.samples.value_or(tuning::network_samples);
  // Half of the states come from the box.
  const Index later = generations > 1 ? count / 2 / (generations - 1) : 0;
  const Index first = count - later * (generations - 1);
  Matrix states = box_states(problem.state_box, first, random);
  Matrix points(count, task.states() + task.actions());
  const double time = integrator.times().low;
  for (Index filled = 0;;) {
    states = kept_live(problem, time, std::move(states), random.fork("live"));
    const Index rows = states.rows();
    Matrix actions = guide != nullptr && !as_paper ? guide->actions(states)
                                                   : idle_actions(problem, time, states);
    if (!as_paper) {
      actions =
          nearest_allowed(problem, time, states, scattered_around(actions, task.spans, random));
      points.middleRows(filled, rows) << states, actions;
    } else {
      // The step before asks for v where one of its actions leads.
      const Vector shares = random.uniform_matrix(rows, 1, 0, 1);
      const Paths pushed =
          random_paths(integrator, states,
                       nearest_allowed(problem, time, states,
                                       shares.asDiagonal() * uniform_in(task.spans, rows, random)),
                       random.fork("push").fork(filled));
      const Eigen::ArrayX<bool> takes =
          pushed.costs.array().isFinite() && random.uniform_matrix(rows, 1, 0, 1).array() < 0.7;
      points.middleRows(filled, rows)
          << takes.replicate(1, states.cols()).select(pushed.states, states),
          uniform_in(task.spans, rows, random);
    }
    filled += rows;
    if (filled == count) break;
    const Paths paths = random_paths(integrator, states.topRows(later), actions.topRows(later),
                                     random.fork(filled));
    states = paths.costs.array()
                 .isFinite()
                 .replicate(1, states.cols())
                 .select(paths.states, states.topRows(later))
                 .eval();
  }
  return points(random.permutation(count), Eigen::all);
}

FunctionSpace space_for(const Task& task, Tree tree, const MatrixView& points,
                        const FunctionSpace* earlier) {
  const Index degree = task.options.degree.value_or(
      tuning::least_network_degree + tuning::shared_network_degrees / (1 + task.states()));
  std::vector<Basis> bases;
  for (Index i = 0; i < task.states(); ++i) {
    if (const Chain* chain = chain_of(*task.problem, i)) {
      bases.push_back(discrete(std::vector<double>(chain->values.begin(), chain->values.end())));
      continue;
    }
    const Interval known =
        earlier != nullptr ? earlier->basis(i).domain() : task.problem->state_box[i];
    bases.push_back(
        legendre(degree,
                 {std::min(known.low, quantile(points.col(i), tuning::rare_share)),
                  std::max(known.high, quantile(points.col(i), 1 - tuning::rare_share))},
                 Tails::quadratic));
  }
  for (Index i = 0; i < points.cols() - task.states(); ++i) {
    const auto& sets = task.problem->action_values;
    bases.push_back(sets.empty()
                        ? legendre(std::min(degree, tuning::most_action_degree), task.spans[i])
                        : discrete(sets[i]));
  }
  return {std::move(tree), std::move(bases)};
}

Vector relative_weights(const Task& task, const Vector& values) {
  const double least = quantile(values, tuning::tail_share);
  const double spread = quantile(values, 0.5) - least;
  if (task.options.weighting == Weighting::equal || !(spread > 0))
    return Vector::Ones(values.size());
  return (1 + (values.array() - least).abs() / spread).square().inverse();
}

InterpolationOptions sketch_options(const Task& task, const Samples& samples,
                                    const RandomStream& random) {
  // Half-way to the mean, the points are clear of the kinks and of the domains' ends.
  const auto some = samples.points.topRows(std::min(tuning::sketch_points, samples.points.rows()));
  const Eigen::RowVectorXd mean = some.colwise().mean();
  return {.tolerance = task.options.tolerance * spread_share(samples),
          .max_rank = task.options.ranks.value_or(tuning::network_rank),
          .max_rounds = 1,
          .typical_points = (some.rowwise() + mean) / 2,
          .seed = random.fork("sketch").bits()};
}

Regression fit_network(const Task& task, NetworkFit fit, const RandomStream& random,
                       const ProgressCallback& progress) {
  const std::vector<Index> rows = finite_rows(fit.samples.values);
  const auto split = rows.end() - std::ssize(rows) / tuning::held_out_one_in;
  const Samples training = rows_of(fit.samples, {rows.begin(), split});
  const Samples validation = rows_of(fit.samples, {split, rows.end()});
  if (fit.smooth) {
    const BlackBox defined = [&, highest =
                                     training.values.maxCoeff()](const Matrix& points) -> Vector {
      const Vector values = fit.smooth(points);
      return values.array().isFinite().select(values, highest);
    };
    const InterpolationOptions options = sketch_options(task, training, random);
    fit.starts.push_back(quadratic_sketch(fit.space, defined, options));
    if (!fit.is_kinked) fit.starts.push_back(interpolate(fit.space, defined, options).function);
  }
  const SolverOptions& given = task.options;
  const double share = spread_share(validation);
  const RegressionOptions options{.max_rank = given.ranks.value_or(tuning::network_rank),
                                  .max_sweeps = given.sweeps.value_or(tuning::network_sweeps),
                                  .tolerance = given.sweeps ? 0 : given.tolerance * share,
                                  .patience = given.sweeps ? 0 : 1,
                                  .min_gain = tuning::least_sweep_gain,
                                  .norm = given.norm,
                                  .penalty = given.penalty,
                                  .local_solver = given.local_solver,
                                  .seed = random.fork("growth").bits(),
                                  .progress = progress};
  if (!fit.smooth) {
    // Quadratic terms settle from anywhere, and do not swing where the domains have grown.
    fit.starts.push_back(
        carried_over(roughly_refined(carried_over(fit.starts.front(), quadratic_space(fit.space)),
                                     training, validation, options),
                     fit.space));
  }
  if (fit.is_kinked && given.sweeps != 0)
    fit.starts.push_back(roughly_refined(fit.starts[best_start(fit.starts, validation)], training,
                                         validation, options));
  Regression found =
      refine(fit.starts[best_start(fit.starts, validation)], training, validation, options);
  found.summary.start_error /= share;
  found.summary.validation_error /= share;
  return found;
}

}  // namespace treeten::hjb
