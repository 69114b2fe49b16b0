#include "step.hpp"

#include <algorithm>
#include <cmath>

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../policy/labels.hpp"
#include "tabulation.hpp"
#include "value_regression.hpp"

namespace treeten::hjb {
namespace {

class StepSolver {
 public:
  StepSolver(const std::shared_ptr<const Task>& task, const Effort& effort, const StepOrder& order,
             const RandomStream& random)
      : task_(task), effort_(effort), order_(order), random_(random) {}

  Stage run() && {
    require_defined_on_box(*task_, order_.times, random_.fork("probes"));
    const bool as_table = affords_table(*task_);
    const Shards training = draw_training_states(
        as_table ? std::min(effort_.samples, tuning::most_table_states) : effort_.samples);
    Calibration calibration =
        calibrate(training.gathered(Range{0, std::min(training.rows(), effort_.pilot)}));
    ValuePointer value = as_table
                             ? fit_table(calibration, training.gathered(Range{0, training.rows()}))
                             : fit_networks(calibration, training);

    const auto lookahead = calibration.lookahead();
    summary_.substeps = lookahead->plan().scheme.substeps;
    summary_.v_error = summary_.q_error;
    summary_.uncovered_share =
        uncovered_share(lookahead->backup().integrator(), calibration.pilot());
    Stage::Contents stage{task_,    order_.times,      lookahead,
                          nullptr,  lookahead->plan(), Coverage::of(training),
                          summary_, networks_};
    stage.plan.waiting_is_free = highest_backup_ <= 0;
    stage.hold(std::move(value));
    if (stage.exercised) stage.policy = lookahead_policy(stage, lookahead->backup().next());
    return Stage(std::move(stage));
  }

 private:
  Shards draw_training_states(Index count) {
    if (order_.next != nullptr) plan_ = order_.next->contents().plan;
    plan_.routes = plan_.detours = 0;
    RandomStream random = random_.fork("cloud");
    std::shared_ptr<const Lookahead> guess;
    if (order_.paths == nullptr) {
      guess = calibrate(live(box_states(task_->problem->state_box, tuning::pilot_states, random),
                             random_))
                  .lookahead();
      plan_ = guess->plan();
    }
    const std::vector<Range> shards = shard_ranges(count, task_->states(), role_period);
    const Backup exploring = task_->backup(order_.times, plan_.scheme, nullptr);
    Shards training(std::ssize(shards));
    for (const Range rows : shards) {
      const RandomStream draws = for_shard(random, rows);
      const RandomStream own = for_shard(random_, rows);
      Matrix shard =
          live(guess ? guessed_states(*task_, task_->problem->has_horizon() ? order_.step : 0,
                                      *guess, guess->backup().integrator(), rows.size, draws)
                     : order_.paths->at(order_.step, rows, draws),
               own);
      send_explorers(shard, exploring, std::min(order_.step, tuning::most_explorer_steps),
                     own.fork("scouts"));
      training.append(live(std::move(shard), own));
    }
    return training;
  }

  Matrix live(Matrix states, const RandomStream& random) const {
    return kept_live(*task_->problem, order_.times.low, std::move(states), random.fork("live"));
  }

  /// The next step's error that was not the labels' noise, relative to the values' spread.
  double later_misfit() const {
    if (order_.next == nullptr) return 0;
    const StageSummary& later = order_.next->summary();
    return std::sqrt(
        std::max(0.0, later.q_error * later.q_error - later.label_noise * later.label_noise));
  }

  Calibration calibrate(const Matrix& states) const {
    Effort effort = effort_;
    effort.misfit = later_misfit();
    return {task_,
            order_.times,
            order_.next_value ? order_.next_value : value_of(*task_, order_.next),
            effort,
            states,
            plan_,
            random_.fork("pilot"),
            order_.planning};
  }

  ValuePointer fit_table(Calibration& calibration, const Matrix& training) {
    if (order_.tails != nullptr) {
      calibration.reach_into_tails();
    } else if (order_.planning != Planning::keep) {
      if (explores_at(order_.age) || !task_->problem->has_horizon())
        calibration.heed_rare_risks(path_states(training));
      calibration.choose_exact_value_rule();
    }
    const auto lookahead = calibration.lookahead();
    const ErrorScale& error_scale = calibration.pilot().error_scale;
    // Whole groups are held out, so that each row keeps its role.
    const Index held = std::min(tuning::pilot_states, training.rows() / 4);
    const Index kept = (training.rows() - held) / role_period * role_period;
    auto table = tabulate(*lookahead, calibration.pilot(), training.topRows(kept), order_.tails,
                          effort_.samples);
    for (Index step = 0; step < order_.further_steps; ++step)
      table = tabulate_on(table->knots(), {*task_, order_.times, table, lookahead->plan()},
                          error_scale);
    highest_backup_ = table->values().entries().maxCoeff();
    summary_.antithetic_pairs = lookahead->plan().value_pairs;
    if (!order_.answers_queries) return table;
    const Matrix fresh = training.middleRows(kept, held);
    const Vector values = lookahead->decide(fresh).values;
    summary_.q_error =
        weighted_rms((*table)(fresh)-values, error_scale.weights(values)) / error_scale.spread();
    if (task_->problem->model->has_stop() && order_.tails == nullptr)
      calibration.choose_query_rule(false);
    return table;
  }

  ValuePointer fit_networks(Calibration& calibration, const Shards& training) {
    const auto lookahead = calibration.lookahead();
    const Backup& backup = lookahead->backup();
    Shards actions(std::ssize(training.ranges()));
    Vector values(training.rows());
    Matrix room;
    for (const Range rows : training.ranges()) {
      Decision best = lookahead->choose(training.seen(rows, room));
      rows_in(values, rows) = best.values;
      actions.append(std::move(best.actions));
    }
    const ErrorScale error_scale = calibration.error_scale_for(values);
    // Weights that saw a label's noise would bias the fit.
    const Vector weights = error_scale.weights(values);
    const Labeller labeller = plan_labels(backup, calibration.pilot(), error_scale);
    Vector labels(training.rows());
    for (const Range rows : training.ranges())
      rows_in(labels, rows) = labeller(training.seen(rows, room), actions.gathered(rows),
                                       for_shard(random_.fork("labels"), rows));
    highest_backup_ = quantile(labels, 1);
    if (order_.answers_queries)
      calibration.choose_shifted_value_rule(training, actions, labels, weights);

    const ValueFit fit = fit_value(
        *task_, effort_, with_gradients(backup, training, actions, labels, weights, labeller),
        error_scale, {order_.next, order_.age, order_.times.low}, random_.fork("fit"));
    networks_ = fit.networks;
    summary_ = {.antithetic_pairs = labeller.pairs(),
                .sweeps = fit.sweeps,
                .start_error = fit.quadratic_error / error_scale.spread(),
                .q_error = fit.error / error_scale.spread(),
                .label_noise = labeller.noise() / error_scale.spread()};
    return fit.value;
  }

  /// The fit averages over the labels, so each may be noisier than the error wanted. Nor does it
  /// pay to go far below the error that the networks themselves make.
  Labeller plan_labels(const Backup& backup, const Pilot& pilot,
                       const ErrorScale& error_scale) const {
    const double wanted = std::max(tuning::label_noise_allowance * error_scale.scatter(),
                                   later_misfit() * error_scale.spread());
    const std::optional<Index>& pairs = task_->options.pairs;
    const Index factor = effort_.label_factor;
    return {backup,
            pilot.states,
            pilot.best.actions,
            pilot.weights,
            wanted / std::sqrt(factor),
            {pairs.value_or(factor),
             pairs.value_or(factor *
                            backup.integrator().layout().allowed_pairs(tuning::most_label_pairs))},
            random_.fork("noise")};
  }

  /// Leaves out the states from which the model is undefined.
  ValueSamples with_gradients(const Backup& backup, const Shards& training, const Shards& actions,
                              const Vector& labels, const Vector& weights,
                              const Labeller& labeller) const {
    const Index pairs =
        std::clamp<Index>(labeller.pairs() / tuning::most_label_pairs, 1, tuning::most_label_pairs);
    // By differences a gradient costs a path per state, so fewer are taken.
    const Index least = tuning::least_samples + tuning::least_gradients_per_state * training.cols();
    const Index wanted = backup.integrator().can_pull_back()
                             ? training.rows()
                             : 4 * training.rows() / training.cols();
    const Index count = std::min(std::max(least, wanted),
                                 training.rows() - training.rows() / tuning::held_out_one_in);
    Vector marks = labels.cwiseQuotient(weights);
    const Shards first = training.part({0, count});
    Shards gradients(std::ssize(first.ranges()));
    Matrix room;
    for (const Range shard : first.ranges()) {
      Matrix found = state_gradients(
          backup, first.seen(shard, room), actions.gathered(shard), [&](Range rows) {
            return random_noise(backup.integrator(), rows.size, pairs,
                                random_.fork("gradients").fork(shard.begin + rows.begin));
          });
      rows_in(marks, shard) += found.rowwise().sum();
      gradients.append(std::move(found));
    }
    const std::vector<Index> rows = finite_rows(marks);
    const std::vector<Index> sloped(rows.begin(), std::ranges::lower_bound(rows, count));
    if (2 * box_row_period * std::ssize(sloped) < count) {
      Index worst = 0;
      labels.maxCoeff(&worst);
      backup.fail(training.gathered(Range{worst, 1}), actions.gathered(Range{worst, 1}),
                  noise_rule(backup.integrator(), tuning::most_value_pairs),
                  "on most paths of the policy; the paths diverge or leave the model's domain");
    }
    return {training.picked(rows),    labels(rows), weights(rows),
            gradients.picked(sloped), rows,         labeller.noise()};
  }

  double uncovered_share(const Integrator& integrator, const Pilot& pilot) const {
    if (order_.next == nullptr) return 0;
    const Paths paths =
        random_paths(integrator, pilot.states, pilot.best.actions, random_.fork("coverage"));
    return (order_.next->contents().coverage.reach(paths.states).array() > 1).cast<double>().mean();
  }

  const std::shared_ptr<const Task>& task_;
  const Effort& effort_;
  const StepOrder& order_;
  RandomStream random_;
  LookaheadPlan plan_;
  StageSummary summary_;
  std::vector<std::shared_ptr<const NetworkValue>> networks_;
  double highest_backup_ = 0;
};

}  // namespace

Stage solve_step(const std::shared_ptr<const Task>& task, const Effort& effort,
                 const StepOrder& order, const RandomStream& random) {
  return StepSolver(task, effort, order, random).run();
}

}  // namespace treeten::hjb
