#include "fixed_point.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "../check/audit.hpp"
#include "../check/trajectories.hpp"
#include "../common/boxes.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/allowed_actions.hpp"
#include "../model/discrete_states.hpp"
#include "../value/value_arithmetic.hpp"
#include "equilibrium.hpp"

namespace treeten::hjb {
namespace {

/// The stage that has this value and looks ahead to it too.
Stage looping(const Stage& stage, ValuePointer value, Index followed_steps = 0) {
  Stage::Contents contents = stage.contents();
  contents.plan.followed_steps = followed_steps;
  contents.policy = lookahead_policy(contents, value);
  contents.value = std::move(value);
  contents.networks = std::make_shared<StageNetworks>();
  return Stage(std::move(contents));
}

Stage lifted(const Stage& stage, double by) {
  return looping(stage, raised(stage.contents().value, by));
}

}  // namespace

class FixedPointIteration::Pass {
 public:
  Pass(FixedPointIteration& owner, Index pass, const Effort& effort, const RandomStream& random,
       const ProgressCallback& progress)
      : owner_(owner),
        task_(*owner.task_),
        problem_(*task_.problem),
        pass_(pass),
        effort_(effort),
        random_(random),
        progress_(progress) {}

  Stage run(const Stage* start) && {
    if (start != nullptr) stage_ = *start;
    next_value_ = value_of(task_, start);
    owner_.round_length_ = std::max(owner_.round_length_, tuning::least_round);
    const Index most = start != nullptr ? tuning::most_later_rounds : tuning::most_first_rounds;
    for (bool is_settled = false; !is_settled && round_ < most; ++round_) {
      lay_paths();
      const ValuePointer before = next_value_;
      take_round();
      is_settled = judge({before, stage_->contents().value, owner_.round_length_});
    }
    if (problem_.average) {
      settle_gain();
    } else if (problem_.discount == 0 && !problem_.model->has_exercise()) {
      settle_level();
    } else if (level_is_free() && pass_ > 0) {
      remove_shared_error();
    }
    // A network's errors add up along a path, and without noise one path measures them. Limits on
    // the actions need a Q that can be differenced.
    const bool follows = !is_random(problem_) && !affords_table(task_) &&
                         !has_moving_limits(problem_) && !problem_.average &&
                         !problem_.model->has_exercise();
    if (follows) owner_.pending_change_ = 0;
    return looping(*stage_, stage_->contents().value, follows ? tuning::followed_steps : 0);
  }

 private:
  /// The value before a round and after it.
  struct Round {
    ValuePointer before;
    ValuePointer after;
    Index length = 0;

    Vector change(const Matrix& states) const { return (*after)(states) - (*before)(states); }
  };

  RandomStream random_for(std::string_view use) const { return random_.fork(round_).fork(use); }
  /// Unless paths end, a constant in the value changes no decision.
  bool level_is_free() const {
    return !problem_.model->has_stop() && !problem_.model->has_exercise();
  }

  /// The policies of the first steps do not look far enough ahead to show where to sample.
  void lay_paths() {
    if (owner_.steps_taken_ < 2 * tuning::least_round) return;
    find_equilibrium();
    const Index length = std::min(2 * owner_.round_length_, tuning::most_rollout_steps);
    const double scale = effort_.path_scale > 0 ? effort_.path_scale : spread_;
    paths_.emplace(std::vector(length, *stage_), effort_.samples, scale, random_for("paths"),
                   effort_.equilibrium.get());
    effort_.resting_height = paths_->resting_height();
  }

  /// Once the equilibrium is known, the iteration goes on from the value there.
  void find_equilibrium() {
    const bool is_new = !owner_.equilibrium_;
    if (is_new)
      owner_.equilibrium_ =
          affords_table(task_) ? nullptr
                               : value_at_equilibrium(stage_->contents().integrator(), task_.spans);
    effort_.equilibrium = *owner_.equilibrium_;
    if (!is_new || !effort_.equilibrium) return;
    auto start = std::make_shared<NetworkValue>();
    start->quadratic = *effort_.equilibrium;
    start->floor = effort_.equilibrium->constant;
    next_value_ = start;
    latest_.reset();
  }

  void take_round() {
    const Index length = owner_.round_length_;
    const Index age = std::exchange(owner_.steps_taken_, owner_.steps_taken_ + length);
    if (std::optional<Stage> stored = load(2 * round_ + 1)) {
      if (const std::optional<Stage> before = load(2 * round_)) {
        last_but_one_ = before->contents().value;
        stage_ = std::move(stored);
        return;
      }
    }
    // The value grows fast in the first pass, and so does the error that it can bear.
    const Planning planning = pass_ == 0 ? Planning::begin_anew : Planning::raise;
    // Placing knots costs more than a step on them. The first round changes the value's shape.
    const Index stride = age > 0 && affords_table(task_) && !problem_.model->has_exercise()
                             ? tuning::least_round
                             : 1;
    for (Index i = 0, further = 0; i < length; i += 1 + further) {
      further = std::clamp<Index>(length - 2 - i, 0, stride - 1);
      owner_.checkpoints_.before_step();
      treeten::detail::report(progress_,
                              1 - std::exp2(-static_cast<double>(round_ * length + i) /
                                            static_cast<double>(2 * length)),
                              fmt::format("step {}{}", age + i + 1, status_));
      const bool plans = i == 0 || (age == 0 && std::has_single_bit(static_cast<std::size_t>(i)));
      if (effort_.scale == 0)
        effort_.steps = static_cast<double>(std::min(age + i + 1, 2 * length));
      if (i + 1 == length) {
        last_but_one_ = stage_->contents().value;
        store(2 * round_);
      }
      stage_ = solve_step(owner_.task_, effort_,
                          {.step = tuning::most_explorer_steps,
                           .times = problem_.times_of(0),
                           .next = stage_ ? &*stage_ : nullptr,
                           .paths = paths_ ? &*paths_ : nullptr,
                           .age = pass_age_ + i,
                           .next_value = i == 0 ? next_value_ : nullptr,
                           .planning = plans ? planning : Planning::keep,
                           .answers_queries = i + 1 == length,
                           .further_steps = further},
                          random_for("steps").fork(i));
    }
    stage_ = looping(*stage_, stage_->contents().value);
    store(2 * round_ + 1);
  }

  std::optional<Stage> load(Index place) const {
    return owner_.checkpoints_.load ? owner_.checkpoints_.load(pass_, {place}) : std::nullopt;
  }
  void store(Index place) const {
    if (owner_.checkpoints_.store) owner_.checkpoints_.store(pass_, place, *stage_);
  }

  Matrix draw_probes() const {
    RandomStream random = random_for("probes");
    const Index count = 4 * tuning::pilot_states;
    return kept_live(
        problem_, 0,
        !paths_ ? box_states(problem_.state_box, count, random) : paths_->at(0, {0, count}, random),
        random);
  }

  /// Returns whether the value has settled, and readies the next round.
  bool judge(const Round& latest) {
    const auto length = static_cast<double>(latest.length);
    if (effort_.scale == 0) effort_.steps = 2 * length;
    pass_age_ += latest.length;
    const Matrix probes = draw_probes();
    const Vector values = (*latest.after)(probes);
    // The level is that of where paths stay, but answers are wanted everywhere.
    const Vector stays = ErrorScale(task_, effort_, values, 0).weights(values);
    const ErrorScale error_scale(task_, {.tolerance = effort_.tolerance, .scale = effort_.scale},
                                 values, 0);
    const Vector weights = error_scale.weights(values);
    const auto shape_of = [&](const Vector& change) -> Vector {
      return change.array() - (level_is_free() ? weighted_mean(change, stays) : 0);
    };
    const Vector change = shape_of(latest.change(probes));
    const double size = weighted_rms(change, weights);
    const Vector backups = stage_->contents().policy->decide(probes).values;
    const double residual = step_error_ =
        std::max(weighted_rms(shape_of(backups - values), weights),
                 weighted_rms(shape_of(values - (*last_but_one_)(probes)), weights));
    spread_ = std::max(error_scale.spread(), quantile(values, 0.9) - quantile(values, 0));
    status_ =
        fmt::format(", the last round changed v by {:.2g} % of its spread", 100 * size / spread_);
    if (round_ == 0) first_size_ = std::max(size, error_scale.spread());
    if (!(size <= tuning::endless_growth * first_size_)) refuse_growth();

    // The level's own rate is known: the discount's.
    const double kept = discount_over(problem_, length * problem_.step);
    const double shift = level_is_free() && kept < 1
                             ? weighted_mean(latest.change(probes), stays) * kept / (1 - kept)
                             : 0;
    stage_ = lifted(*stage_, problem_.average ? -weighted_mean(values, stays) : shift);
    next_value_ = stage_->contents().value;

    const std::optional<Round> earlier = std::exchange(latest_, latest);
    const double left = size * std::max(1.0, owner_.slowest_decay_ / length);
    // Errors of the fits add up like a random walk, and a true change in proportion.
    owner_.pending_change_ = size;
    if (left <= error_scale.total() ||
        (size <= std::sqrt(length) * residual &&
         static_cast<double>(pass_age_) >= 2 * owner_.slowest_decay_))
      return true;
    if (!earlier || !std::exchange(follows_earlier_, true)) return false;

    const Vector before = shape_of(earlier->change(probes));
    const double ratio = size / weighted_rms(before, weights);
    const double cosine =
        weighted_mean(before.cwiseProduct(change), weights) * ratio / (size * size);
    // Once a pass has found the value, a change that neither shrinks nor keeps its direction is
    // noise.
    if (pass_ > 0 && ratio >= 1 && cosine <= tuning::least_alignment) return true;
    extrapolate(ratio, cosine > tuning::least_alignment, latest.change(probes), stays);
    return false;
  }

  /// Changes that shrink by a steady `ratio` in one direction sum as a geometric series. Rounds
  /// that gain little are made longer.
  void extrapolate(double ratio, bool is_aligned, const Vector& change, const Vector& stays) {
    const Round& latest = *latest_;
    if (is_aligned && ratio >= tuning::endless_ratio) {
      if (latest.length == tuning::most_round && pass_ == 0) refuse_growth();
    } else if (is_aligned) {
      const double factor = std::min(ratio / (1 - ratio), tuning::most_extrapolation);
      owner_.slowest_decay_ = std::max(owner_.slowest_decay_,
                                       static_cast<double>(latest.length) / std::log1p(1 / factor));
      next_value_ = extrapolated(next_value_, latest.before, latest.after, factor,
                                 {change.minCoeff(), change.maxCoeff()},
                                 level_is_free() ? weighted_mean(change, stays) : 0);
      follows_earlier_ = false;
    }
    if (ratio > 1 - tuning::least_round_gain && latest.length < tuning::most_round) {
      owner_.round_length_ *= 2;
      follows_earlier_ = false;
    }
  }

  [[noreturn]] void refuse_growth() const {
    throw ComputationError(
        "the value seems infinite: it still grows after {} steps, a time of {:.4g}. Costs must "
        "fade "
        "through a discount, a stop that paths reach, or a state where nothing is paid; if they "
        "only take longer, raise step",
        owner_.steps_taken_, problem_.time_of(owner_.steps_taken_));
  }

  /// The fits' bias where paths stay adds up to an error that all states share.
  void remove_shared_error() {
    RandomStream random = random_for("level");
    Heartbeat heartbeat([&](const Progress&) {
      return !progress_ || progress_({1, "finding the level"});
    });
    const Matrix starts =
        snapped(problem_, uniform_in(problem_.state_box, tuning::check_states, random));
    Vector misses;
    try {
      misses = audit(Solution(problem_, {*stage_}), starts, tuning::check_paths, random, heartbeat)
                   .misses.rowwise()
                   .mean();
    } catch (const ComputationError&) {
      // The pass's check will say why.
      return;
    }
    const double doubt =
        (quantile(misses, 0.75) - quantile(misses, 0.25)) / std::sqrt(misses.size());
    if (const double shared = quantile(misses, 0.5);
        std::abs(shared) > tuning::standard_errors * doubt)
      stage_ = lifted(*stage_, shared);
  }

  /// Where paths have forgotten their start, the mean of a backup less the value is the mean cost
  /// of a step. The value is made zero there on average.
  void settle_gain() {
    RandomStream random = random_for("gain");
    const Index mixing =
        std::min(std::max(4 * owner_.round_length_, static_cast<Index>(6 * owner_.slowest_decay_)),
                 tuning::most_checked_steps);
    const Stage::Contents& stage = stage_->contents();
    Matrix states = snapped(problem_, box_states(problem_.state_box, tuning::pilot_states, random));
    const Vector ones = Vector::Ones(states.rows());
    double gain = 0;
    double level = 0;
    for (Index step = 0; step < 2 * mixing; ++step) {
      const Decision best =
          step < mixing ? stage.policy->choose(states) : stage.policy->decide(states);
      if (step >= mixing) {
        const Vector values = (*stage.value)(states);
        gain += weighted_mean(best.values - values, ones) / static_cast<double>(mixing);
        level += weighted_mean(values, ones) / static_cast<double>(mixing);
      }
      states = moved(stage.integrator(), states, best.actions, random.fork(step)).states;
    }
    Stage::Contents settled = stage;
    settled.plan.gain = gain;
    settled.plan.mixing_steps = mixing;
    stage_ = lifted(Stage(std::move(settled)), -level);
  }

  /// With no discount, paths that do not end must come to a rest that costs nothing. That fixes the
  /// value's level, which errors of the fits would otherwise move at every step.
  void settle_level() {
    RandomStream random = random_for("rest");
    const Matrix starts = kept_live(
        problem_, 0, box_states(problem_.state_box, tuning::pilot_states, random), random);
    const Index steps = std::min(2 * owner_.steps_taken_, tuning::most_checked_steps);
    const SteadyState steady =
        steady_state_of(Solution(problem_, {*stage_}), starts, steps, random);
    if (steady.states.rows() == 0) return;
    const double share =
        static_cast<double>(steady.states.rows()) / static_cast<double>(starts.rows());
    const double gain =
        share * latest_->change(steady.states).mean() / static_cast<double>(latest_->length);
    const double least =
        !std::isfinite(problem_.beta) || has_own_noise(*problem_.model) || !is_diffusion(problem_)
            ? std::max(step_error_, tuning::least_endless_rate * steady.highest_step_cost)
            : 0;
    if (level_is_free() && std::abs(steady.step_cost) > least &&
        std::abs(gain - steady.step_cost) < tuning::rate_agreement * std::abs(steady.step_cost)) {
      throw ComputationError(
          "the value is infinite: with no discount and no stop, the best paths go on at a {} of "
          "about {:.3g} per unit of time; add a discount, a stop, a finite horizon or average = "
          "true",
          problem_.maximize ? "reward" : "cost",
          sense(problem_) * steady.step_cost / problem_.step);
    }
    if (!level_is_free() &&
        std::abs(steady.step_cost) > tuning::negligible_remainder * steady.highest_step_cost)
      return;
    const ValuePointer value = stage_->contents().value;
    stage_ = lifted(*stage_, -share * quantile((*value)(steady.states), 0.5));
  }

  FixedPointIteration& owner_;
  const Task& task_;
  const Problem& problem_;
  Index pass_;
  Effort effort_;
  RandomStream random_;
  const ProgressCallback& progress_;

  Index round_ = 0;
  Index pass_age_ = 0;
  std::optional<Stage> stage_;
  /// What the next round begins from.
  ValuePointer next_value_;
  ValuePointer last_but_one_;
  std::optional<Rollouts> paths_;
  std::optional<Round> latest_;
  /// Whether the next round goes on from the latest, at the same length.
  bool follows_earlier_ = true;
  double first_size_ = 0;
  /// What the last step changed, or the next would without its fit.
  double step_error_ = 0;
  double spread_ = 0;
  std::string status_;
};

Stage FixedPointIteration::settle(Index pass, const Effort& effort, const Stage* start,
                                  const RandomStream& random, const ProgressCallback& progress) {
  return Pass(*this, pass, effort, random, progress).run(start);
}

}  // namespace treeten::hjb
