#include "calibration.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "../common/boxes.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/allowed_actions.hpp"
#include "../model/discrete_states.hpp"
#include "../model/exercise.hpp"
#include "../sampling/training_states.hpp"
#include "../transition/faults.hpp"

namespace treeten::hjb {
namespace {

Index half_as_many_more(Index count) { return count + std::max<Index>(1, count / 2); }
Scheme finer_flow(Scheme scheme) {
  scheme.substeps *= 2;
  return scheme;
}

Index twice_or_one(Index count) { return std::max<Index>(1, 2 * count); }

}  // namespace

Calibration::Calibration(std::shared_ptr<const Task> task, Interval times, ValuePointer next,
                         const Effort& effort, const MatrixView& states, LookaheadPlan start,
                         RandomStream random, Planning planning)
    : task_(std::move(task)),
      times_(times),
      next_(std::move(next)),
      effort_(effort),
      states_(states),
      plan_(std::move(start)),
      random_(random) {
  plan_.offset = plan_.gain = 0;
  plan_.followed_steps = 0;
  if (std::exchange(plan_.reaches_tails, false)) plan_.search_pairs = 0;
  plan_.value_pairs = std::min(plan_.value_pairs, allowed_pairs(tuning::most_value_pairs));
  if (planning == Planning::keep) {
    renew_pilot();
    return;
  }
  if (planning == Planning::begin_anew) plan_ = {};
  plan_.scan = std::max(plan_.scan, tuning::least_scan);
  choose_integration();
  plan_.scheme.has_milstein_term = task_->has_local_noise;
  if (!plan_.scheme.stiff)
    plan_.scheme.noise_steps = std::max(plan_.scheme.noise_steps, least_noise_steps());
  plan_.curvatures =
      measure_curvatures(backup(), noise_rule(backup().integrator(), plan_.search_pairs), states_,
                         pilot_->best.actions);
  raise_scan();
  if (!backup().integrator().is_noisy()) return;
  if (!has_only_exercise(*task_->problem)) raise_search_pairs();
  raise_noise_steps();
}

std::shared_ptr<const Lookahead> Calibration::lookahead() const {
  return std::make_shared<Lookahead>(*task_, times_, next_, plan_);
}

Decision Calibration::search(const MatrixView& states, Index scan, Index pairs) const {
  const Backup through = backup();
  return ActionSearch{scan, noise_rule(through.integrator(), pairs), plan_.curvatures}(through,
                                                                                       states);
}

void Calibration::renew_pilot() {
  Decision best = search(states_, plan_.scan, plan_.search_pairs);
  RandomStream draws = random_.fork("others");
  const Matrix others = nearest_allowed(*task_->problem, times_.low, states_,
                                        uniform_in(task_->spans, states_.rows(), draws));
  // The losses of many actions add up to far more than any fit should miss.
  least_spread_ = tuning::least_spread_share / static_cast<double>(task_->actions()) *
                  quantile(backups(backup(), states_, others) - best.values, 0.25);
  if (task_->problem->model->has_stop() || task_->problem->model->has_exercise()) {
    // A cost that all states share matters too, as it is paid only until the stop.
    const Paths paths = backup().integrator().advance(states_, best.actions, states_.leftCols(0));
    least_spread_ = std::max(least_spread_, quantile(paths.costs.cwiseAbs(), 0.5));
  }
  const ErrorScale error_scale = error_scale_for(best.values);
  Vector weights = error_scale.weights(best.values);
  pilot_.emplace(Pilot{states_, std::move(best), error_scale, std::move(weights)});
}

double Calibration::allowed_bias() const {
  // With no horizon the fits' errors are renewed and average out, while a bias stays.
  if (!task_->problem->has_horizon()) return pilot_->error_scale.bias();
  return std::max(pilot_->error_scale.bias(),
                  effort_.misfit * pilot_->error_scale.spread() / std::sqrt(effort_.steps));
}

Vector Calibration::tamed(const Vector& errors) const {
  return errors.array().isInf().select(pilot_->error_scale.spread() * errors.cwiseSign(), errors);
}

double Calibration::mean_error(const Vector& errors) const {
  return weighted_mean(tamed(errors).cwiseAbs(), pilot_->weights.head(errors.size()));
}

void Calibration::choose_integration() {
  Scheme& scheme = plan_.scheme;
  const std::optional<Index> given =
      has_discrete_time(*task_->problem) ? 1 : task_->options.substeps;
  const bool is_first = scheme.substeps == 1 && !scheme.stiff;
  scheme.substeps = given.value_or(scheme.substeps - scheme.substeps / 3);
  if (is_first && task_->stiff && !given) scheme = {tuning::first_nodes, 1, task_->stiff};
  const Index least = given ? 1 : substeps_to_see_all(*task_, times_, states_);
  scheme.substeps = std::max(scheme.substeps, least);
  if (scheme.stiff) {
    if (raise_substeps(scheme.stiff->nodes_worth)) return;
    scheme = {least};
  }
  raise_substeps(given.value_or(tuning::most_substeps));
  const Matrix& actions = pilot_->best.actions;
  Index worst = 0;
  if (std::isfinite(backups(backup(), states_, actions)(Eigen::seq(0, Eigen::last, box_row_period))
                        .maxCoeff(&worst)))
    return;
  worst *= box_row_period;
  backup().fail(states_.row(worst), actions.row(worst), {},
                "whatever the action, on a path from state_box; the paths diverge or leave the "
                "model's domain");
}

bool Calibration::raise_substeps(Index most) {
  const bool has_curvatures = plan_.curvatures.size() > 0;
  for (Index& substeps = plan_.scheme.substeps;; substeps = half_as_many_more(substeps)) {
    if (!has_curvatures) {
      plan_.curvatures = measure_curvatures(backup(), {}, states_,
                                            idle_actions(*task_->problem, times_.low, states_));
    }
    renew_pilot();
    if (substeps >= most) return false;
    if (paths_converge() && substeps_suffice()) return true;
  }
}

bool Calibration::paths_converge() const {
  const auto in_box = Eigen::seq(0, Eigen::last, box_row_period);
  const Matrix states = states_(in_box, Eigen::all);
  const auto moves_under = [&](const Scheme& scheme) {
    const Paths ends =
        Integrator(task_->problem, times_, scheme)
            .advance(states, pilot_->best.actions(in_box, Eigen::all), states.leftCols(0));
    Matrix moves =
        (ends.survivals.array() == 0).replicate(1, states.cols()).select(0, ends.states - states);
    shorten(*task_->problem, moves);
    return Eigen::ArrayXXd(moves *
                           widths_of(task_->problem->state_box).cwiseInverse().asDiagonal());
  };
  const Eigen::ArrayXXd coarse = moves_under(plan_.scheme);
  const Eigen::ArrayXXd fine = moves_under(finer_flow(plan_.scheme));
  const auto agree =
      (coarse - fine).abs() <= tuning::stable_gap * coarse.abs().min(fine.abs()).max(1);
  return 4 * agree.rowwise().all().count() >= 3 * states.rows();
}

bool Calibration::substeps_suffice() const {
  const Matrix& actions = pilot_->best.actions;
  const Vector coarse = backups(backup(), states_, actions);
  if (!coarse(Eigen::seq(0, Eigen::last, box_row_period)).allFinite()) return false;
  const Vector fine = backups(backup().with(finer_flow(plan_.scheme)), states_, actions);
  // An unstable scheme may overflow only with more steps.
  if (2 * finite_rows(fine).size() < finite_rows(coarse).size()) return false;
  // Unstable paths may be so far off that the coarse values give no error scale at all.
  const ErrorScale error_scale = error_scale_for(fine);
  const Eigen::ArrayXd errors = (coarse - fine).array().abs();
  // An explorer's next step may be one that no good path takes.
  Vector weights = error_scale.weights(fine);
  for (Index row = 0; row < weights.size(); ++row) weights[row] *= is_explorer(row) ? 0 : 1;
  const double error = weighted_mean(
      errors.isFinite().select(errors.min(error_scale.spread()), error_scale.spread()), weights);
  // At a kink in the model, the error falls too slowly for more substeps to pay.
  const double patience =
      std::max(1.0, static_cast<double>(plan_.scheme.substeps) / tuning::cheap_substeps);
  return error <= std::min(error_scale.bias() * patience * patience,
                           tuning::stable_error * error_scale.spread());
}

void Calibration::raise_scan() {
  if (plan_.scan >= tuning::most_scan || !task_->problem->action_values.empty()) return;
  // With jumps the scan is quiet, and only quiet values can be compared.
  const bool is_quiet = backup().integrator().has_jumps();
  const Decision wider = search(states_, tuning::most_scan, is_quiet ? 0 : plan_.search_pairs);
  const Vector own = is_quiet ? search(states_, plan_.scan, 0).values : pilot_->best.values;
  if (mean_error((own - wider.values).cwiseMax(0)) <= allowed_bias()) return;
  plan_.scan = tuning::most_scan;
  renew_pilot();
}

bool Calibration::regrets_little(const MatrixView& states, const MatrixView& actions,
                                 const MatrixView& better, const Vector& weights) const {
  const Backup through = backup();
  // Other noise judges the two searches, as each would win under its own. A rule is far more exact
  // than random paths if it has enough pairs for all of the noise.
  const Index pairs = 2 * allowed_pairs(tuning::most_value_pairs);
  const bool by_rule = 4 * through.integrator().draws() <= pairs;
  const Noise rule = noise_rule(through.integrator(), by_rule ? pairs : 0);
  const auto regrets = [&](Index copies) -> Vector {
    const Matrix starts = states.replicate(copies, 1);
    const auto judged = [&](const MatrixView& taken) {
      const Matrix repeated = taken.replicate(copies, 1);
      return by_rule ? backups(through, starts, repeated, rule)
                     : random_backups(through, starts, repeated, random_.fork("judge"));
    };
    return tamed(judged(actions) - judged(better)).reshaped(states.rows(), copies).rowwise().mean();
  };
  // A few paths overstate the regrets' sizes, so they can show that those are small.
  if (!by_rule &&
      weighted_mean(regrets(tuning::least_reference_pairs).cwiseAbs(), weights) <= allowed_bias())
    return true;
  return significant_mean(regrets(by_rule ? 1 : pairs), weights) <= allowed_bias();
}

void Calibration::raise_search_pairs() {
  // A pilot seldom shows what few paths miss: an action that matters only after a jump, or a rare
  // outcome of a shock. Once the first pass has found the scale, they take a fair rule at least.
  const Integrator integrator = backup().integrator();
  Index least = 0;
  if (integrator.has_jumps())
    least = effort_.scale > 0 ? tuning::most_search_pairs : tuning::jump_descent_pairs;
  if (effort_.scale > 0 && is_exact_rule(integrator, tuning::least_reference_pairs))
    least = tuning::least_reference_pairs;
  if (plan_.search_pairs < least) {
    plan_.search_pairs = least;
    renew_pilot();
  }
  const Index rows = states_.rows() / (task_->problem->has_horizon() ? 4 : 1);
  const Matrix states = states_.topRows(rows);
  const Vector weights = pilot_->weights.head(rows);
  while (plan_.search_pairs < allowed_pairs(tuning::most_search_pairs) &&
         !is_exact_rule(backup().integrator(), plan_.search_pairs)) {
    const Index finer = std::max(tuning::least_reference_pairs, 2 * plan_.search_pairs);
    if (regrets_little(states, pilot_->best.actions.topRows(rows),
                       search(states, plan_.scan, finer).actions, weights))
      return;
    plan_.search_pairs = twice_or_one(plan_.search_pairs);
    renew_pilot();
  }
}

void Calibration::heed_rare_risks(const Matrix& visited) {
  const Backup through = backup();
  if (is_exact_rule(through.integrator(), plan_.search_pairs) ||
      has_only_exercise(*task_->problem) || plan_.search_pairs >= tuning::most_search_pairs)
    return;
  const Matrix idle = idle_actions(*task_->problem, times_.low, visited);
  const auto under = [&](Index pairs) {
    return backups(through, visited, idle, noise_rule(through.integrator(), pairs));
  };
  Eigen::ArrayXd risks = (under(tuning::most_search_pairs) - under(plan_.search_pairs)).cwiseAbs();
  risks = risks.isFinite().select(risks, 0);
  // A search cannot lose much more than its rule misses.
  if (risks.mean() <= allowed_bias()) return;

  const Eigen::ArrayXd shares = risks + risks.mean();
  const std::vector<Index> rows = resampled(shares, tuning::pilot_states / 2);
  const Matrix states = visited(rows, Eigen::all);
  const auto actions_under = [&](Index pairs) { return search(states, plan_.scan, pairs).actions; };
  const Matrix best = actions_under(tuning::most_search_pairs);
  Index pairs = plan_.search_pairs;
  while (pairs < tuning::most_search_pairs &&
         !regrets_little(states, actions_under(pairs), best, shares(rows).inverse()))
    pairs = twice_or_one(pairs);
  if (pairs == plan_.search_pairs) return;
  plan_.search_pairs = pairs;
  // The pilot cannot judge the value's rule at those states either.
  plan_.value_pairs = std::max(plan_.value_pairs, tuning::most_value_pairs);
  renew_pilot();
}

void Calibration::reach_into_tails() {
  plan_.reaches_tails = true;
  plan_.search_pairs = tuning::tail_search_pairs;
  plan_.value_pairs = tuning::tail_value_pairs;
}

Index Calibration::least_noise_steps() const {
  const Problem& problem = *task_->problem;
  if (has_discrete_time(problem)) return 1;
  // One noise step misses the variance by about a twentieth of the drift's rate times the step,
  // squared. That is hard to measure, and with no horizon it adds up over many steps.
  const double least = !problem.has_horizon() && plan_.scheme.substeps > 1 ? 2 : 1;
  if (!has_own_noise(*problem.model)) return static_cast<Index>(least);
  RandomStream draws = random_.fork("least kicks");
  const Matrix actions = nearest_allowed(problem, times_.low, states_,
                                         uniform_in(task_->spans, states_.rows(), draws));
  const Matrix increments = std::sqrt(times_.width()) *
                            draws.normal_matrix(states_.rows(), motion_count(problem)).cwiseSign();
  Matrix move(states_.rows(), states_.cols());
  Matrix after = move;
  noise_of(problem, times_.centre(), states_, actions, increments, move);
  noise_of(problem, times_.centre(), folded(problem, states_ + move), actions, increments, after);
  const Vector scales = widths_of(problem.state_box).cwiseInverse();
  const Vector effects = ((after - move) * scales.asDiagonal())
                             .rowwise()
                             .norm()
                             .cwiseQuotient((move * scales.asDiagonal()).rowwise().norm());
  return static_cast<Index>(
      std::clamp(std::ceil(std::pow(quantile(effects, 0.9) / tuning::most_noise_step_effect, 2)),
                 least, tuning::most_precautionary_noise_steps));
}

void Calibration::raise_noise_steps() {
  // The exponential method has a noise step at each node.
  if (plan_.scheme.stiff || has_discrete_time(*task_->problem)) return;
  // With no horizon, a plan serves a whole round.
  const Index copies =
      (task_->problem->has_horizon() ? 2 : tuning::least_round) *
      std::clamp<Index>(effort_.samples / states_.rows() / 4, 1, tuning::judging_pairs / 2);
  const Matrix states = states_.replicate(copies, 1);
  const Matrix actions = pilot_->best.actions.replicate(copies, 1);
  for (Index& noise_steps = plan_.scheme.noise_steps; noise_steps < tuning::most_noise_steps;
       noise_steps = half_as_many_more(noise_steps)) {
    const Backup coarse = backup();
    const Backup fine = coarse.with(
        {plan_.scheme.substeps, 2 * noise_steps + 1, nullptr, plan_.scheme.has_milstein_term});
    Vector values(states.rows());
    Vector errors(states.rows());
    fill_rows(*task_->problem, {values, errors}, [&](Range rows) {
      const Matrix modes = random_.fork("kicks")
                               .fork(rows.begin)
                               .normal_matrix(rows.size, fine.integrator().draws());
      const auto under = [&](const Backup& each) {
        return each.values(rows_in(states, rows), rows_in(actions, rows),
                           {1, normals_of_modes(each.integrator(), modes)});
      };
      rows_in(values, rows) = under(fine);
      rows_in(errors, rows) = under(coarse) - rows_in(values, rows);
    });
    // Errors of both signs, as around a kink, show in the product of two independent means.
    const Matrix by_copy = errors.reshaped(states_.rows(), copies);
    const Vector squares = by_copy.leftCols(copies / 2)
                               .rowwise()
                               .mean()
                               .cwiseProduct(by_copy.rightCols(copies / 2).rowwise().mean());
    const double allowed = allowed_bias();
    if (std::abs(significant_mean(errors, pilot_->weights.replicate(copies, 1))) <= allowed &&
        significant_mean(squares, pilot_->weights) <= allowed * allowed * effort_.steps)
      return;
  }
}

void Calibration::raise_value_pairs(double allowed, bool up_to_a_shift, Index most) {
  const Backup through = backup();
  if (!through.integrator().is_noisy()) return;
  const Index rows = states_.rows() / 4;
  const auto under = [&](Index pairs) {
    return backups(through, states_.topRows(rows), pilot_->best.actions.topRows(rows),
                   noise_rule(through.integrator(), pairs));
  };
  for (Index& pairs = plan_.value_pairs;
       pairs < most && !is_exact_rule(through.integrator(), pairs); pairs = twice_or_one(pairs)) {
    // All outcomes of a few finite shocks cost little.
    if (pairs < plan_.search_pairs || is_exact_rule(through.integrator(), tuning::most_label_pairs))
      continue;
    Vector errors = under(pairs) - under(std::max(2 * tuning::least_reference_pairs, 4 * pairs));
    if (up_to_a_shift) errors.array() -= weighted_mean(errors, pilot_->weights.head(rows));
    if (mean_error(errors) <= allowed) return;
  }
}

void Calibration::choose_exact_value_rule() {
  raise_value_pairs(allowed_bias(), false, allowed_pairs(tuning::most_value_pairs));
}

void Calibration::choose_query_rule(bool up_to_a_shift) {
  raise_value_pairs(
      std::max(pilot_->error_scale.total(), effort_.misfit * pilot_->error_scale.spread()),
      up_to_a_shift,
      task_->problem->model->has_stop() ? tuning::most_exit_pairs
                                        : allowed_pairs(tuning::most_value_pairs));
}

void Calibration::choose_shifted_value_rule(const Shards& states, const Shards& actions,
                                            const Vector& labels, const Vector& weights) {
  if (!backup().integrator().is_noisy() || has_only_exercise(*task_->problem)) return;
  choose_query_rule(true);
  const Index rows =
      std::min(states.rows(), std::max(states_.rows(), states.rows() / (1 + plan_.value_pairs)));
  plan_.offset = 0;
  const auto policy = lookahead();
  Vector gaps = labels.head(rows);
  for (const Range shard : shard_ranges(rows, states.cols(), 1))
    gaps.segment(shard.begin, shard.size) -=
        policy->q(states.gathered(shard), actions.gathered(shard));
  plan_.offset = significant_mean(gaps, weights.head(rows));
}

Index substeps_to_see_all(const Task& task, Interval times, const MatrixView& states) {
  const Problem& problem = *task.problem;
  if (!problem.has_horizon()) return 1;
  const Index most =
      static_cast<Index>(std::bit_ceil<std::size_t>(tuning::scanned_times / 2 / problem.steps + 1));
  RandomStream random;
  const Matrix x = states.topRows(std::min<Index>(4, states.rows()));
  const Matrix a = nearest_allowed(problem, times.low, x, uniform_in(task.spans, x.rows(), random));
  const Vector mixture =
      random.normal_matrix(x.cols(), 1).cwiseQuotient(widths_of(problem.state_box));
  Matrix rates(2 * x.rows(), 2 * most + 1);
  for (Index i = 0; i < rates.cols(); ++i) {
    const double time = times.low + times.width() * std::clamp(static_cast<double>(i) /
                                                                   static_cast<double>(2 * most),
                                                               1e-9, 1 - 1e-9);
    const auto [drifts, costs] = typical_rates(problem, time, x, a);
    rates.col(i).head(x.rows()) = costs;
    rates.col(i).tail(x.rows()) = drifts * mixture;
  }
  rates.colwise() -= Vector(rates.col(0));
  const auto simpson = [&](Index count) -> Eigen::ArrayXd {
    const auto every = [&](Index first) {
      return Vector(
          Matrix(rates(Eigen::all, Eigen::seqN(first * most / count, count, 2 * most / count)))
              .rowwise()
              .sum());
    };
    return (every(0) + 4 * every(1) + every(2)) / (6 * count);
  };
  const Eigen::ArrayXd exact = simpson(most);
  const Eigen::ArrayXd allowed = tuning::unseen_share * rates.cwiseAbs().rowwise().mean();
  Index count = most;
  while (count > 1 && !((simpson(count / 2) - exact).abs() > allowed).any()) count /= 2;
  return count;
}

void require_defined_on_box(const Task& task, Interval times, RandomStream random) {
  const Problem& problem = *task.problem;
  const double time = has_discrete_time(problem) ? times.low : times.centre();
  Matrix states = uniform_in(problem.state_box, tuning::pilot_states, random);
  states = kept_live(problem, time, std::move(states), random);
  states =
      states(rows_where(!(stop_levels(problem, time, states).array() >= 0)), Eigen::all).eval();
  if (states.rows() == 0) return;
  Matrix actions =
      nearest_allowed(problem, times.low, states, uniform_in(task.spans, states.rows(), random));
  // On a limit itself the cost may be infinite, as the logarithm of no consumption is.
  if (has_moving_limits(problem)) {
    const Matrix other =
        nearest_allowed(problem, times.low, states, uniform_in(task.spans, states.rows(), random));
    actions = nearest_allowed(problem, times.low, states,
                              (actions + other + idle_actions(problem, times.low, states)) / 3);
  }
  const std::string fault =
      model_fault(problem, time, states, actions,
                  random.normal_matrix(states.rows(), std::ssize(problem.shocks)));
  if (!fault.empty()) throw ComputationError("{}, within state_box and action_box", fault);
  if (problem.has_horizon() && times.high == problem.time_of(problem.steps))
    terminal_costs(problem, states);
}

}  // namespace treeten::hjb
