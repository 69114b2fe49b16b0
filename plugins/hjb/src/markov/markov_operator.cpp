#include <algorithm>

#include "../common/boxes.hpp"
#include "../common/heartbeat.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../iteration/q_method/network_fit.hpp"
#include "../iteration/q_method/q_tree.hpp"
#include "../model/allowed_actions.hpp"
#include "../model/discrete_states.hpp"
#include "../policy/labels.hpp"
#include "../sampling/training_states.hpp"
#include "contents.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

/// Only its values are asked for.
class PlainFunction final : public ValueFunction {
 public:
  explicit PlainFunction(BlackBox f) : f_(std::move(f)) {}

  Vector evaluate(const MatrixView& states, Matrix* /*gradient*/) const override {
    // A path that is undefined is reported as such, and not by the function.
    const Matrix defined = states.array().isFinite().select(states, 0);
    const Vector values = f_(defined);
    require(values.size() == states.rows(), "the function gave {} values for {} states",
            values.size(), states.rows());
    return values + 0 * states.rowwise().sum();
  }

 private:
  BlackBox f_;
};

Backup expectations_of(const MarkovOperator::Contents& markov, const BlackBox& f) {
  return Backup(markov.integrator, std::make_shared<PlainFunction>(f), markov.task->spans)
      .without_costs();
}

/// States of the box with allowed actions, a pair per row.
Matrix points_in_boxes(const Task& task, double time, Index count, RandomStream random) {
  const Problem& problem = *task.problem;
  Matrix states = box_states(problem.state_box, count, random);
  states = kept_live(problem, time, std::move(states), random.fork("live"));
  return side_by_side(
      states, nearest_allowed(problem, time, states, uniform_in(task.spans, count, random)));
}

/// How far two schemes differ on the same Brownian paths in the survival and in the first two
/// moments of each state, in widths of its box. Only what is beyond the noise counts.
double moment_gap(const Integrator& coarse, const Integrator& fine, const Matrix& points,
                  const Matrix& modes) {
  const Box& box = coarse.problem().state_box;
  const Index size = std::ssize(box);
  const auto under = [&](const Integrator& each, double sign) {
    return each.advance(points.leftCols(size), points.rightCols(points.cols() - size),
                        modes.cols() > 0 ? normals_of_modes(each, sign * modes) : modes);
  };
  const Paths flow = fine.advance(points.leftCols(size), points.rightCols(points.cols() - size),
                                  modes.leftCols(0));
  Matrix gaps = Matrix::Zero(points.rows(), 1 + 2 * size);
  for (const double sign : {1.0, -1.0}) {
    for (const Integrator* each : {&coarse, &fine}) {
      Paths ends = under(*each, sign);
      shorten(fine.problem(), ends.states -= flow.states);
      for (Index i = 0; i < size; ++i) ends.states.col(i) /= box[i].width();
      Matrix moments(gaps.rows(), gaps.cols());
      moments << Vector::Ones(gaps.rows()), ends.states, ends.states.cwiseAbs2();
      gaps += (each == &fine ? 0.5 : -0.5) * ends.survivals.asDiagonal() * moments;
    }
  }
  if (2 * finite_rows(gaps.rowwise().sum()).size() < static_cast<std::size_t>(gaps.rows()))
    return HUGE_VAL;
  const Vector ones = Vector::Ones(gaps.rows());
  double largest = 0;
  for (const auto& gap : gaps.colwise())
    largest = std::max(largest, modes.cols() > 0 ? std::abs(significant_mean(gap, ones))
                                                 : weighted_mean(gap.cwiseAbs(), ones));
  return largest;
}

Scheme scheme_for(const Task& task, Interval times) {
  RandomStream random;
  const Matrix points = points_in_boxes(task, times.low, 4 * tuning::pilot_states, random);
  Integrator integrator(task.problem, times, {1, 1, task.stiff});
  const auto raise = [&](Index Scheme::*part, Index most) {
    for (Scheme finer = integrator.scheme(); finer.*part < most;
         integrator = integrator.with(finer)) {
      finer.*part *= 2;
      const Integrator fine = integrator.with(finer);
      const Matrix modes =
          random.normal_matrix(points.rows(), part == &Scheme::noise_steps ? fine.draws() : 0);
      if (moment_gap(integrator, fine, points, modes) <= tuning::moment_error) {
        integrator = fine;
        return true;
      }
    }
    return false;
  };
  if (has_discrete_time(*task.problem)) return {};
  if (task.stiff && raise(&Scheme::substeps, task.stiff->nodes_worth)) return integrator.scheme();
  integrator = integrator.with({});
  raise(&Scheme::substeps, tuning::most_substeps);
  if (integrator.motions() > 0 || integrator.has_jumps())
    raise(&Scheme::noise_steps, tuning::most_noise_steps);
  return integrator.scheme();
}

MarkovOperator::Contents calibrated(const Problem& problem, Index step, std::string text) {
  auto task = std::make_shared<const Task>(problem, SolverOptions());
  require(step >= 0 && step < task->problem->steps, "step is {}; it must be from 0 to {}", step,
          task->problem->steps - 1);
  Scheme scheme = scheme_for(*task, task->problem->times_of(step));
  return {std::move(task), step, std::move(scheme), std::move(text)};
}

void require_states_of(const Problem& problem, const Tree& tree, std::string_view what) {
  const Names states = problem.model->states();
  require(tree.names() == states || tree.names() == numbered_names(std::ssize(states)),
          "the {} must have the problem's {} states as its variables, in their order", what,
          states.size());
}

void require_actions(const Task& task, const MatrixView& states, const MatrixView& actions) {
  require(states.cols() == task.states(), "the states have {} columns, but the problem has {}",
          states.cols(), task.states());
  require(actions.rows() == states.rows() && actions.cols() == task.actions(),
          "the actions are {} x {}; they must be {} x {}: a row per state", actions.rows(),
          actions.cols(), states.rows(), task.actions());
  require(states.allFinite() && actions.allFinite(),
          "the states or the actions hold NaN or infinity");
  require_discrete_values(*task.problem, states, "the states");
}

}  // namespace

MarkovOperator::Contents::Contents(std::shared_ptr<const Task> given_task, Index given_step,
                                   Scheme scheme, std::string text)
    : task(std::move(given_task)),
      step(given_step),
      integrator(task->problem, task->problem->times_of(step), std::move(scheme)),
      rule(
          noise_rule(integrator, std::clamp(2 * integrator.draws(), tuning::most_operator_pairs / 2,
                                            tuning::most_operator_pairs))),
      problem_text(std::move(text)) {}

MarkovOperator::MarkovOperator(const Problem& problem, Index step)
    : MarkovOperator(calibrated(problem, step, {})) {}

MarkovOperator::MarkovOperator(const ProblemFile& file, Index step)
    : MarkovOperator(calibrated(file.problem, step, file.self_contained_text)) {}

MarkovOperator::MarkovOperator(Contents contents)
    : contents_(std::make_shared<const Contents>(std::move(contents))) {}

const Problem& MarkovOperator::problem() const { return *contents_->task->problem; }

Index MarkovOperator::step() const { return contents_->step; }

Vector MarkovOperator::expectation(const BlackBox& f, const MatrixView& states,
                                   const MatrixView& actions) const {
  require_actions(*contents_->task, states, actions);
  const Backup backup = expectations_of(*contents_, f);
  Vector means = backups(backup, states, actions, contents_->rule);
  for (const Index row : rows_where(!means.array().isFinite()))
    backup.fail(states.row(row), actions.row(row), contents_->rule,
                fmt::format("at row {}", row + 1));
  return means;
}

Regression MarkovOperator::apply(const TreeFunction& f, std::uint64_t seed,
                                 const ProgressCallback& progress) const {
  require_states_of(problem(), f.tree(), "function");
  require_memory_for_samples(problem(), tuning::network_samples);
  Heartbeat heartbeat(progress);
  heartbeat.report(0, "sampling");
  const Task& task = *contents_->task;
  const RandomStream random = RandomStream(seed).fork("apply");
  const Matrix points = points_in_boxes(task, contents_->integrator.times().low,
                                        tuning::network_samples, random.fork("points"));
  const Backup backup = expectations_of(*contents_, std::cref(f));
  const auto flowed = [&](const Matrix& at) {
    const Matrix states = nearest_values(problem(), at.leftCols(task.states()));
    const Matrix actions = at.rightCols(task.actions());
    return backups(
        backup, states,
        problem().whole_actions.empty()
            ? actions
            : nearest_allowed(problem(), contents_->integrator.times().low, states, actions));
  };
  // The flow gives most of the result, and only what the noise adds needs paths.
  const Vector smooth = flowed(points);
  const Vector ones = Vector::Ones(points.rows());
  const double spread = weighted_rms(smooth.array() - weighted_mean(smooth, ones), ones);
  const auto pilot = points.topRows(tuning::pilot_states);
  const Labeller labeller(backup, pilot.leftCols(task.states()), pilot.rightCols(task.actions()),
                          ones.head(pilot.rows()), task.options.tolerance * spread,
                          {1, tuning::most_value_pairs}, random.fork("noise"));
  const Vector labels = labeller(points.leftCols(task.states()), points.rightCols(task.actions()),
                                 random.fork("labels"));
  if (2 * std::ssize(finite_rows(labels)) < labels.size())
    throw ComputationError("most paths from the boxes diverge or leave the model's domain");
  const double offset = quantile(labels - smooth, 0.5);
  Regression found =
      fit_network(task,
                  {space_for(task, q_tree(problem(), {}), points, nullptr),
                   {points, labels, ones},
                   [&](const Matrix& at) -> Vector { return flowed(at).array() + offset; }},
                  random, heartbeat.part(0.2, 0.99));
  heartbeat.report(1, "fitted");
  return found;
}

PushedDensity MarkovOperator::push(const Density& density, const Feedback& policy, Index paths,
                                   const DensityEstimationOptions& options) const {
  require_states_of(problem(), density.tree(), "density");
  require(paths >= 100, "paths is {}; it must be at least 100", paths);
  RandomStream random = RandomStream(options.seed).fork("push");
  const Matrix states =
      nearest_values(problem(), density.sample(paths, {.seed = random.bits()}).points);
  const Matrix actions = policy(states);
  require_actions(*contents_->task, states, actions);
  const Paths ends = defined_paths(contents_->integrator, states, actions, random.fork("paths"));
  const std::vector<Index> going =
      rows_where(random.uniform_matrix(paths, 1, 0, 1).col(0).array() < ends.survivals.array());
  if (going.empty()) throw ComputationError("all paths meet the stop, so no density is left");

  const Names names = problem().model->states();
  DensityEstimationOptions bounded = options;
  for (std::size_t i = 0; i < problem().boundaries.size(); ++i) {
    if (problem().boundaries[i] != Ends::open)
      bounded.domains.try_emplace(names[i], problem().state_box[i]);
  }
  return {estimate_density(ends.states(going, Eigen::all), names, bounded), ends.survivals.mean()};
}

}  // namespace treeten::hjb
