#include "audit.hpp"

#include <algorithm>
#include <cmath>

#include "../common/boxes.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/allowed_actions.hpp"
#include "../model/discrete_states.hpp"
#include "../policy/labels.hpp"
#include "fading.hpp"

namespace treeten::hjb {
namespace {

/// What each action saves against the idle one. Where that is singular, as with no consumption,
/// four times the saving against the action half-way says more; for a parabola it is the same.
Vector savings_of(const Backup& backup, const Matrix& states, const Matrix& actions) {
  const Noise rule = noise_rule(backup.integrator(), 1);
  const Matrix idle = idle_actions(backup.problem(), backup.integrator().times().low, states);
  const Eigen::ArrayXd taken = backups(backup, states, actions, rule);
  Eigen::ArrayXd savings = backups(backup, states, idle, rule).array() - taken;
  if (!has_discrete_actions(backup.problem()))
    savings =
        savings.min(4 * (backups(backup, states, (idle + actions) / 2, rule).array() - taken));
  return savings.isFinite().select(savings.max(0), 0);
}

/// The worse of the paths and the box, where the box is so beyond doubt.
MeanSquare worse_of(const MeanSquare& on_paths, const MeanSquare& on_box) {
  return on_box.mean - tuning::standard_errors * on_box.error > on_paths.mean ? on_box : on_paths;
}

class Auditor {
 public:
  Auditor(const Solution& solution, const Matrix& starts, Index copies, const RandomStream& random)
      : solution_(solution),
        problem_(solution.problem()),
        random_(random),
        copies_(is_random(problem_) ? copies : 1),
        states_(starts.replicate(copies_, 1)),
        found_{.predicted = solution.stages().front().contents().policy->decide(starts).values,
               .uncovered_shares = Vector::Zero(problem_.steps)} {}

  Audit run(Heartbeat& heartbeat) && {
    problem_.has_horizon() ? to_the_horizon(heartbeat)
    : problem_.average     ? until_mixed(heartbeat)
                           : until_faded(heartbeat);
    if (!misses_.allFinite())
      throw ComputationError("the value overflows on the policy's paths, which diverge");
    const Index count = found_.predicted.size();
    found_.misses = misses_.reshaped(count, copies_);
    found_.savings = savings_.reshaped(count, copies_).rowwise().mean();
    found_.martingale = squared_martingale_.sqrt().reshaped(count, copies_);
    return std::move(found_);
  }

 private:
  /// What one step shows, times each path's weight.
  struct Findings {
    Eigen::ArrayXd squares;
    MeanSquare on_box;
    double uncovered_share = 0;
    double paid = 0;
    double owed = 0;
  };

  void to_the_horizon(Heartbeat& heartbeat) {
    for (Index step = 0; step < problem_.steps; ++step) {
      heartbeat.report(static_cast<double>(step) / static_cast<double>(problem_.steps),
                       "checking on fresh paths");
      labeller_.reset();
      const Findings findings = take_step(tuning::pilot_states);
      found_.residuals.push_back(worse_of(mean_of(findings.squares), findings.on_box));
      found_.uncovered_shares[step] = findings.uncovered_share;
    }
  }

  /// The residuals of the second half correct the mean cost.
  void until_mixed(Heartbeat& heartbeat) {
    const LookaheadPlan& plan = solution_.stages().front().contents().plan;
    const auto steps = static_cast<double>(plan.mixing_steps);
    const Index late = plan.mixing_steps / 2;
    Eigen::ArrayXd squares = zeros();
    Eigen::ArrayXd early_misses;
    MeanSquare on_box;
    for (Index step = 0; step < plan.mixing_steps; ++step) {
      heartbeat.report(static_cast<double>(step) / steps, "checking on fresh paths");
      if (step == plan.mixing_steps - late) early_misses = misses_;
      const Findings findings = take_step(step == 0 ? tuning::pilot_states : 0);
      if (step == 0) on_box = findings.on_box;
      squares += findings.squares / steps;
      found_.uncovered_shares[0] += findings.uncovered_share / steps;
    }
    found_.residuals = {worse_of(mean_of(squares), on_box)};
    found_.predicted.setConstant(steps * plan.gain);
    found_.lasting_cost =
        mean_of(steps * (plan.gain + (misses_ - early_misses) / static_cast<double>(late)));
  }

  void until_faded(Heartbeat& heartbeat) {
    const Stage::Contents& stage = solution_.stages().front().contents();
    Fading fading(stage, problem_.discount > 0 ? tuning::extrapolated_remainder
                                               : tuning::negligible_remainder);
    Eigen::ArrayXd squares = zeros();
    MeanSquare on_box;
    // Before each step, the misses so far and the mean weight.
    std::vector<std::pair<Eigen::ArrayXd, double>> history;
    double moving = 0;
    while (!fading.is_over() && found_.steps < tuning::most_checked_steps && (weights_ > 0).any()) {
      heartbeat.report(static_cast<double>(found_.steps) /
                           static_cast<double>(found_.steps + tuning::most_rollout_steps),
                       "checking on fresh paths");
      history.emplace_back(misses_, weights_.mean());
      const Findings findings = take_step(found_.steps == 0 ? tuning::pilot_states : 0);
      if (found_.steps == 1) on_box = findings.on_box;
      squares += findings.squares;
      found_.uncovered_shares[0] += findings.uncovered_share;
      fading.add(findings.paid, findings.owed);
      moving += findings.owed;
    }
    found_.uncovered_shares /= found_.lifetime;
    found_.residuals = {worse_of(mean_of(squares / found_.lifetime), on_box)};

    const Index late = std::max<Index>(1, found_.steps / 2);
    const auto& [earlier_misses, earlier_weight] = history[found_.steps - late];
    const double faded = weights_.mean() / earlier_weight;
    if (problem_.discount > 0 || (!fading.is_over() && faded < 1 - tuning::negligible_remainder)) {
      // The later steps' residuals go on, with weights that fall as they have.
      misses_ += faded / (1 - faded) * (misses_ - earlier_misses);
      found_.lifetime += static_cast<double>(late) * weights_.mean() / -std::log(faded);
    } else {
      // Paths at rest pay no more, whatever the value says.
      const Eigen::ArrayXd values = (*stage.value)(states_);
      misses_ -= (weights_ > 0).select(weights_ * values, 0);
      found_.lifetime =
          std::clamp(moving / found_.predicted.cwiseAbs().mean(), 1.0, found_.lifetime);
    }
  }

  /// Answers are wanted in the box at every time, so `fresh` states from it join those of the
  /// paths.
  Findings take_step(Index fresh) {
    const Index step = found_.steps++;
    const Stage::Contents& stage = stage_at(solution_, step).contents();
    const bool is_last = problem_.has_horizon() && step + 1 == problem_.steps;
    RandomStream noise = random_.fork(step);
    const std::vector<Index> rows = rows_where(weights_ > 0);
    const Index paths = std::ssize(rows);
    Matrix states(paths + fresh, states_.cols());
    states.topRows(paths) = states_(rows, Eigen::all);
    states.bottomRows(fresh) =
        kept_live(problem_, stage.times.low, uniform_in(problem_.state_box, fresh, noise),
                  noise.fork("live"));
    const Matrix actions = stage.policy->actions(states);
    const Backup backup(stage.checking_integrator(),
                        value_of(*stage.task, is_last ? nullptr : &stage_at(solution_, step + 1)),
                        stage.task->spans);
    const Paths moved = defined_paths(backup.integrator(), states, actions, noise.fork("paths"));
    if (is_last) terminal_costs(problem_, moved.states);
    const Vector outcomes = backup.outcomes(moved, (*backup.next())(moved.states));

    if (!labeller_) {
      const Index pairs = backup.integrator().layout().allowed_pairs(
          problem_.has_horizon() ? 1 : tuning::check_paths);
      labeller_.emplace(backup, states.topRows(fresh), actions.topRows(fresh), Vector::Ones(fresh),
                        HUGE_VAL, std::pair{pairs, pairs}, noise.fork("plan"));
    }
    const auto estimate = [&](std::uint64_t label) -> Eigen::ArrayXd {
      // These rules share no point with the solver's, or with each other.
      const Vector labels =
          stage.plan.reaches_tails
              ? backups(backup, states, actions,
                        tail_rule(backup.integrator(),
                                  tuning::tail_value_pairs + 1 +
                                      static_cast<Index>(label) * tuning::tail_search_pairs))
              : (*labeller_)(states, actions, noise.fork(label));
      return labels.array().isFinite().select(labels, outcomes).array() - stage.plan.gain;
    };
    // The product of two independent estimates of a residual estimates its square without noise.
    const Eigen::ArrayXd first = estimate(0);
    const Eigen::ArrayXd second = copies_ > 1 ? estimate(1) : first;
    Eigen::ArrayXd values = (*stage.value)(states);
    if (step == 0) values.head(paths) = found_.predicted.replicate(copies_, 1);
    found_.spread = std::max(found_.spread, quantile((values - quantile(values, 0.5)).abs(), 0.9));
    const Eigen::ArrayXd squares = (first - values) * (second - values);
    const Eigen::ArrayXd expected = (first + second).head(paths) / 2;

    const Eigen::ArrayXd weights = weights_(rows);
    const auto mean = [&](const Eigen::ArrayXd& each) {
      return (weights * each).sum() / static_cast<double>(weights_.size());
    };
    Findings findings{
        .squares = zeros(),
        .on_box = fresh > 0 ? mean_of(squares.tail(fresh)) : MeanSquare(),
        .uncovered_share = mean(uncovered(solution_, stage.times.low, states.topRows(paths))),
        .paid = mean(moved.costs.head(paths).cwiseAbs()),
        .owed = mean((outcomes - moved.costs).head(paths).cwiseAbs())};
    findings.squares(rows) = weights * squares.head(paths);
    found_.lifetime += weights_.mean();
    // With no horizon, one labeller serves all steps.
    const double shared = weights_.mean() * labeller_->shared_error();
    found_.shared_error = problem_.has_horizon() ? std::hypot(found_.shared_error, shared)
                                                 : found_.shared_error + shared;
    misses_(rows) += weights * (expected - values.head(paths));
    squared_martingale_(rows) +=
        (weights * (outcomes.head(paths).array() - stage.plan.gain - expected)).square();
    savings_(rows) +=
        weights * savings_of(backup, states.topRows(paths), actions.topRows(paths)).array();

    // Whether a path has ended is settled by lot, so that those which have cost no more work.
    Eigen::ArrayXd survivals = moved.survivals.head(paths);
    for (Index i = 0; i < paths; ++i) {
      if (survivals[i] < 1) survivals[i] = noise.uniform() < survivals[i] ? 1 : 0;
    }
    weights_(rows) = backup.integrator().discount() * weights * survivals;
    states_(rows, Eigen::all) = moved.states.topRows(paths);
    return findings;
  }

  Eigen::ArrayXd zeros() const { return Eigen::ArrayXd::Zero(states_.rows()); }

  const Solution& solution_;
  const Problem& problem_;
  RandomStream random_;
  Index copies_;
  Matrix states_;
  Audit found_;
  /// Per path. A weight is the discount so far, or zero once the path has ended.
  Eigen::ArrayXd weights_ = zeros() + 1;
  Eigen::ArrayXd misses_ = zeros();
  Eigen::ArrayXd savings_ = zeros();
  Eigen::ArrayXd squared_martingale_ = zeros();
  std::optional<Labeller> labeller_;
};

}  // namespace

Eigen::ArrayXd uncovered(const Solution& solution, double time, const MatrixView& states) {
  return (solution.reach(time, states).array() > 1).cast<double>();
}

MeanSquare mean_of(const Eigen::ArrayXd& squares) {
  const double mean = squares.mean();
  return {mean, std::sqrt((squares - mean).square().sum()) / static_cast<double>(squares.size())};
}

Audit audit(const Solution& solution, const Matrix& starts, Index copies,
            const RandomStream& random, Heartbeat& heartbeat) {
  return Auditor(solution, starts, copies, random).run(heartbeat);
}

}  // namespace treeten::hjb
