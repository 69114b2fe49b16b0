#include "value_regression.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <utility>

#include "../common/boxes.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/coupling.hpp"
#include "../model/discrete_states.hpp"
#include "../sampling/training_states.hpp"
#include "../value/quadratic_fit.hpp"
#include "../value/soft_fit.hpp"
#include "../value/table.hpp"
#include "bounded_fit.hpp"

namespace treeten::hjb {
namespace {

Vector gradient_weights(const ValueSamples& samples, const Box& box,
                        const ErrorScale& error_scale) {
  const Index count = samples.gradients.rows();
  // Where paths rest far below the spread, the quadratic is that of their surroundings.
  const Eigen::ArrayXd heights = samples.values.head(count).array() - samples.values.minCoeff();
  const Eigen::ArrayXd weights =
      samples.weights.head(count).array() *
      ((1 + heights / error_scale.spread()) / (1 + heights / error_scale.depth())).square();
  // A slope that all samples share is no steepness.
  Eigen::ArrayXd squares = Eigen::ArrayXd::Zero(weights.size());
  for (Index i = 0; i < samples.gradients.cols(); ++i) {
    const Vector slopes = samples.gradients.column(i);
    squares += weights * ((slopes.array() - quantile(slopes, 0.5)) * box[i].width()).square();
  }
  const double most = std::pow(tuning::steepest_gradient, 2) * quantile(squares, 0.9);
  return most > 0 ? Vector(weights / (squares / most).max(1)) : Vector(weights);
}

template <typename Function>
Vector values_on(const Shards& states, const Function& function) {
  return states.per_row([&](Range rows) -> Matrix { return function(states.block(rows)); });
}

Vector values_on(const Shards& points, const BoundedNetwork& network) {
  return values_on(points, [&](const MatrixView& x) { return network.evaluate(x, nullptr); });
}

Vector rises_on(const Shards& states, const Quadratic& quadratic) {
  return values_on(states, [&](const MatrixView& x) { return quadratic.rise(x); });
}

Shards scaled(const Shards& rows, const Vector& factors) {
  return rows.mapped(rows.cols(), [&](Range part) -> Matrix {
    return factors.segment(part.begin, part.size).asDiagonal() * rows.block(part);
  });
}

/// Sorted states are close to their neighbours in that order.
Tree chart_tree(const Task& task) {
  const Tree whole = task.charts.sorted.empty() ? state_tree(*task.problem, task.options.tree)
                                                : Tree::train(task.problem->model->states());
  std::vector<Index> kept(task.charts.size);
  std::iota(kept.begin(), kept.end(), 0);
  return task.charts.chains.empty() ? whole : whole.with_only(kept);
}

/// Some of the samples, in the charts' coordinates.
ValueSamples on_chart(const Charts& charts, const ValueSamples& all,
                      const std::vector<Index>& rows) {
  const Index count = std::ssize(rows);
  std::vector<Index> sloped(rows.begin(), std::ranges::lower_bound(rows, all.gradients.rows()));
  sloped.resize(std::min(std::ssize(sloped), count - count / tuning::held_out_one_in));
  const auto arranged = [&](const Shards& entries, const std::vector<Index>& picked) {
    const Shards states = all.states.picked(picked);
    const Shards own = entries.picked(picked);
    return states.mapped(charts.size, [&](Range part) {
      return charts.arranged(states.block(part), own.block(part));
    });
  };
  ValueSamples some{arranged(all.states, rows),
                    all.values(rows),
                    all.weights(rows),
                    arranged(all.gradients, sloped),
                    {},
                    all.noise};
  for (const Index row : rows) some.rows.push_back(all.rows[row]);
  return some;
}

/// Those that are not held out.
ValueLabels training_labels(const ValueSamples& samples, double time) {
  const Index kept = samples.values.size() - samples.values.size() / tuning::held_out_one_in;
  return {time, samples.states.gathered(Range{0, kept}), samples.values.head(kept),
          samples.weights.head(kept),
          samples.gradients.gathered(Range{0, std::min(kept, samples.gradients.rows())})};
}

/// What a fit takes over from the step after it.
struct Inheritance {
  /// Its networks are the starts. It has none at the last step.
  const NetworkValue& later;
  /// Whether to try other directions and networks too.
  bool explores = true;
};

class ValueRegression {
 public:
  ValueRegression(const Task& task, const Effort& effort, const ValueSamples& samples,
                  const ErrorScale& error_scale, const RandomStream& random)
      : task_(task),
        effort_(effort),
        samples_(samples),
        error_scale_(error_scale),
        random_(random),
        held_(samples.values.size() / tuning::held_out_one_in),
        held_out_(samples.states.part({samples.values.size() - held_, held_})),
        sloped_(samples.states.part({0, samples.gradients.rows()})),
        gradient_weights_(gradient_weights(samples, task.problem->state_box, error_scale)),
        gradient_fit_(sloped_, gradient_weights_) {
    for (Index i = 0; i < samples.values.size(); ++i) {
      if (!is_explorer(samples.rows[i])) usual_.push_back(i);
    }
  }

  ValueFit run(const Inheritance& inherited) && {
    fit_quadratic();
    quadratic_error_ = error();
    const NetworkValue& later = inherited.later;
    plain_ = value_;
    if (falls_short() && later.additive) attempt(0, [&] { fit_additive(); });
    splined_ = value_;
    if (falls_short() && has_networks(later)) attempt(0, [&] { fit_like(later); });
    if (inherited.explores && !later.additive) try_splines();
    if (inherited.explores || (!has_networks(value_) && !later.additive)) try_other_forms(later);
    const double final_error = error();
    const auto networks = std::make_shared<NetworkValue>(std::move(value_));
    return {networks, {networks}, quadratic_error_, final_error, sweeps_};
  }

 private:
  Vector held_out_misses() const {
    return samples_.values.tail(held_) - values_on(held_out_, value_);
  }
  Shards gradient_misses() const {
    return sloped_.mapped(sloped_.cols(), [&](Range rows) -> Matrix {
      Matrix gradients;
      value_.evaluate(sloped_.block(rows), &gradients);
      return samples_.gradients.block(rows) - gradients;
    });
  }
  double error() const { return weighted_rms(held_out_misses(), samples_.weights.tail(held_)); }
  bool falls_short() const { return error() > error_scale_.scatter(); }
  double enough_squares() const {
    return std::pow(error_scale_.scatter(), 2) * samples_.weights.sum();
  }

  /// Makes a change, and undoes it unless it lowers the held-out misses by this share. Their sizes
  /// count and not their squares, which a few samples on a cliff would decide. A change of form,
  /// which later steps inherit, must not raise those either.
  template <typename Change>
  void attempt(double least_gain, const Change& change) {
    const auto misses = [&] {
      return held_out_misses().cwiseAbs().dot(samples_.weights.tail(held_).cwiseSqrt());
    };
    const NetworkValue before = value_;
    const double misses_before = misses();
    const double most_error = least_gain > 0 ? error() : HUGE_VAL;
    change();
    if (!(misses() < (1 - least_gain) * misses_before) || error() > most_error) value_ = before;
  }

  void fit_quadratic() {
    Quadratic& quadratic = value_.quadratic =
        effort_.equilibrium ? *effort_.equilibrium : gradient_fit_.quadratic(samples_.gradients);
    if (!effort_.equilibrium) {
      compress_hessian();
      quadratic.constant =
          weighted_mean(samples_.values - rises_on(samples_.states, quadratic), samples_.weights);
    }
    // The value may go on falling beyond the samples, but not by more than they spread.
    value_.floor = (effort_.equilibrium ? quadratic.constant : samples_.values.minCoeff()) -
                   error_scale_.depth();
    value_.rounding = error_scale_.depth() / 2;
  }

  /// Dropping tiles also drops their noise, so the change may be large if it brings the held-out
  /// samples closer.
  void compress_hessian() {
    Quadratic& quadratic = value_.quadratic;
    if (!is_worth_compressing(quadratic.hessian)) return;
    const Vector weights = samples_.weights.tail(held_);
    const auto variance = [&](const Vector& values) {
      return weighted_mean((values.array() - weighted_mean(values, weights)).square(), weights);
    };
    const Vector rises = rises_on(held_out_, quadratic);
    const Vector misses = samples_.values.tail(held_) - rises;
    const double allowed = std::pow(tuning::compression_share * error_scale_.scatter(), 2);
    const Vector widths = widths_of(task_.problem->state_box).head(task_.charts.size);
    quadratic.hessian = compressed(quadratic.hessian, widths, [&](const Hessian& fewer) {
      const Vector changes =
          rises_on(held_out_, {quadratic.centre, 0, quadratic.slope, fewer}) - rises;
      return std::min(variance(changes), variance(misses - changes) - variance(misses)) <= allowed;
    });
  }

  /// What the splines carry misleads the quadratic where states are correlated, so its couplings
  /// are fitted again with them, if they are few.
  void fit_additive() {
    const Index kept = samples_.values.size() - held_;
    const Index knots = std::min(
        3 * effort_.degree,
        std::min(kept / tuning::samples_per_knot, tuning::most_spline_knots) / sloped_.cols());
    if (knots <= ValueTable::least_knots) return;
    const Shards states = samples_.states.part({0, kept});
    const Vector weights = samples_.weights.head(kept);
    Quadratic& quadratic = value_.quadratic;
    const bool has_few_pairs = states.cols() * states.cols() <=
                               std::min(kept / tuning::samples_per_knot, tuning::most_spline_knots);
    std::vector<Vector> places = first_spline_knots(states, knots);
    for (Index round = 0; round <= tuning::additive_rounds; ++round) {
      const Shards slope_misses = gradient_misses();
      if (round > 0) places = moved_knots(std::move(places), knots, sloped_, slope_misses, weights);
      // Values and slopes count by how well each is met. A secant is no slope.
      const double value_error = error();
      Vector trusts(states.cols());
      for (Index i = 0; i < trusts.size(); ++i) {
        const double miss = weighted_rms(slope_misses.column(i), gradient_weights_);
        trusts[i] =
            miss > 0 && !is_discrete_state(*task_.problem, i) ? std::pow(value_error / miss, 2) : 0;
      }
      const Vector misses = samples_.values.head(kept) - rises_on(states, quadratic);
      quadratic.constant = weighted_mean(misses, weights);
      const Shards slopes = sloped_.mapped(sloped_.cols(), [&](Range rows) -> Matrix {
        Matrix gradients;
        quadratic.rise(sloped_.block(rows), &gradients);
        return samples_.gradients.block(rows) - gradients;
      });
      auto [splines, couplings] = additive_fit(places, has_few_pairs ? quadratic.centre : Vector(),
                                               {states, misses.array() - quadratic.constant,
                                                weights, slopes, gradient_weights_, trusts});
      value_.additive = std::move(splines);
      if (has_few_pairs) quadratic.hessian = Hessian(quadratic.hessian.whole() + couplings);
    }
  }

  static bool has_networks(const NetworkValue& value) {
    return value.on_ridges || value.on_states || value.soft_minimum;
  }

  void fit_like(const NetworkValue& start) {
    if (start.on_ridges || start.soft_minimum) value_ = plain_;
    if (start.soft_minimum) fit_soft(start);
    if (start.on_ridges) fit_ridges(start);
    if (start.on_states) fit_states(start.on_states);
  }

  /// Whether a new form could remove enough of the error. None removes the labels' noise.
  bool has_room() const {
    return falls_short() &&
           (!has_networks(value_) || (1 - tuning::least_form_gain) * error() > samples_.noise);
  }
  bool leaves_little() const { return error() < tuning::small_remainder * quadratic_error_; }

  /// The forms on the tree are costly, so they need more to gain.
  bool is_worth_the_tree() const {
    return !leaves_little() ||
           error() > tuning::most_patience * patience(task_) * error_scale_.scatter();
  }

  void try_splines() {
    if (!has_room() || leaves_little() || effort_.equilibrium || task_.options.tree) return;
    const NetworkValue best = std::exchange(value_, plain_);
    attempt(tuning::least_additive_gain, [&] { fit_additive(); });
    splined_ = std::exchange(value_, best);
    if (splined_.additive) attempt(0, [&] { value_ = splined_; });
  }

  /// Where a few directions carry the rest, a small network on them finds it with little work. Else
  /// the tree does, as a soft minimum or as a sum of products. A form with a warm start gains
  /// further at every step, so a new one must be clearly better.
  void try_other_forms(const NetworkValue& later) {
    const auto try_anew = [&](const NetworkValue& base, const auto& fit) {
      if (!has_room() || (value_.soft_minimum && leaves_little())) return;
      const bool has_rival =
          has_networks(value_) || base.additive.has_value() != value_.additive.has_value();
      attempt(has_rival ? tuning::least_form_gain : 0, [&] {
        value_ = base;
        fit();
      });
    };
    // A user who names a tree wants to see what it can do.
    if (!task_.options.tree) try_anew(plain_, [&] { fit_ridges({}); });
    if (!task_.options.tree && suits_soft_minimum() && !later.soft_minimum && is_worth_the_tree())
      try_anew(plain_, [&] { fit_soft({}); });
    const bool has_had_its_turn = later.on_ridges ? leaves_little() : later.on_states.has_value();
    if (is_worth_states() && is_worth_the_tree() && !has_had_its_turn)
      try_anew(splined_, [&] { fit_states({}); });
    if (is_worth_states() && is_worth_the_tree() && has_room() && value_.on_ridges &&
        !value_.on_states)
      attempt(tuning::least_form_gain, [&] { fit_states({}); });
  }

  /// That network's cost grows with the states, and every later backup pays it.
  bool is_worth_states() const {
    return error() > (task_.options.tree ? 1 : patience(task_)) * error_scale_.scatter();
  }

  Matrix ridge_directions() const {
    if (!effort_.equilibrium)
      return gradient_fit_.main_directions(gradient_misses(), tuning::most_ridges);
    // That quadratic says nothing of the value further out, so its misses would mislead.
    const Vector heights =
        (samples_.values.head(sloped_.rows()).array() - value_.floor).max(value_.rounding);
    return GradientFit(sloped_, Vector::Ones(sloped_.rows()))
        .main_directions(scaled(samples_.gradients, heights.cwiseSqrt().cwiseInverse()),
                         tuning::most_ridges);
  }

  /// What the ridges carry is noise to the quadratic. Its Hessian follows that noise on its own
  /// samples, so ridges that are fitted there are biased everywhere else. Turns between the two
  /// take that out. The bias is too small to show in one step's misses, but it adds up over the
  /// steps.
  void fit_ridges(const NetworkValue& start) {
    match_ridges(start, !start.on_ridges);
    const bool takes_turns = !effort_.equilibrium && is_worth_states();
    for (Index turn = 0; takes_turns && turn < tuning::ridge_turns; ++turn) {
      attempt(-tuning::least_sweep_gain, [&] {
        refit_quadratic_under_ridges();
        match_ridges(NetworkValue(value_), false);
      });
    }
    if (takes_turns || start.on_ridges) match_ridges(NetworkValue(value_), true);
    if (effort_.equilibrium) return;
    // A fit of logarithms with the labels' own heights as weights comes out high.
    const double excess =
        weighted_mean(values_on(samples_.states, value_) - samples_.values, samples_.weights);
    value_.floor -= excess;
    value_.quadratic.constant -= excess;
  }

  /// One step of Gauss and Newton on the gradients.
  void refit_quadratic_under_ridges() {
    NetworkValue lower = value_;
    const double nudge = tuning::second_difference_step * value_.rounding;
    lower.quadratic.constant -= nudge;
    const Eigen::ArrayXd slopes = (values_on(sloped_, value_) - values_on(sloped_, lower)) / nudge;
    const Eigen::ArrayXd squares = slopes.square() + slopes.square().mean() / 100 + 1e-100;
    const Quadratic change = GradientFit(sloped_, Vector(gradient_weights_.array() * squares))
                                 .quadratic(scaled(gradient_misses(), slopes / squares));
    value_.quadratic.slope += change.slope;
    value_.quadratic.add_bend(change.hessian.whole(), change.centre);
    compress_hessian();
  }

  void match_ridges(const NetworkValue& start, bool in_full) {
    value_.on_ridges.reset();
    value_.directions = start.on_ridges ? start.directions : ridge_directions();
    const Vector rise = rises_on(samples_.states, value_.quadratic);
    Eigen::ArrayXd heights = samples_.values.array() - value_.floor;
    if (value_.on_states) heights -= values_on(samples_.states, *value_.on_states).array();
    heights = heights.max(value_.rounding);
    const Eigen::ArrayXd logs = (heights / value_.heights(rise)).log();
    const auto variables_at = [&](Range rows) {
      return value_.ridge_variables(samples_.states.block(rows),
                                    rise.segment(rows.begin, rows.size));
    };
    const ShardSamples ratios{samples_.states.mapped(value_.directions.cols() + 1, variables_at),
                              logs, samples_.weights.array() * heights.square()};
    BoundedFit fit(task_, effort_, ratios, usual_,
                   Tree::train(numbered_names(ratios.points.cols(), "z")),
                   BoundedFit::Bases::splines, start.on_ridges, random_.fork(sweeps_));
    value_.on_ridges = in_full ? fit.match(enough_squares()) : fit.sweep_once();
    sweeps_ += fit.sweeps();
  }

  /// Its fit needs true gradients, changes the whole quadratic, and heeds no option of ALS.
  bool suits_soft_minimum() const {
    const SolverOptions& asked = task_.options;
    return !effort_.equilibrium && !asked.degree && !asked.sweeps && !asked.penalty &&
           sloped_.cols() <= tuning::most_soft_states && jump_kinds(*task_.problem) == 0 &&
           task_.problem->whole_states.empty() && first_chain(*task_.problem) == task_.charts.size;
  }

  void fit_soft(const NetworkValue& start) {
    if (start.soft_minimum) {
      value_.quadratic = start.quadratic;
      value_.soft_minimum = start.soft_minimum;
    }
    fit_soft_minimum(value_, training_labels(samples_, 0),
                     task_.options.ranks.value_or(
                         std::lround(tuning::soft_rank_factor * static_cast<double>(effort_.rank))),
                     tuning::soft_epochs / (start.soft_minimum ? 4 : 1), random_.fork("soft"));
  }

  void fit_states(const std::optional<BoundedNetwork>& start) {
    value_.on_states.reset();
    const ShardSamples rest{samples_.states, samples_.values - values_on(samples_.states, value_),
                            samples_.weights};
    BoundedFit fit(task_, effort_, rest, usual_, start ? start->function.tree() : chart_tree(task_),
                   BoundedFit::Bases::polynomials, start, random_.fork(sweeps_));
    value_.on_states = fit.match(enough_squares());
    sweeps_ += fit.sweeps();
  }

  const Task& task_;
  const Effort& effort_;
  const ValueSamples& samples_;
  const ErrorScale& error_scale_;
  RandomStream random_;
  Index held_;
  Shards held_out_;
  /// The states that have gradients.
  Shards sloped_;
  Vector gradient_weights_;
  GradientFit gradient_fit_;
  /// The samples that are no explorers.
  std::vector<Index> usual_;
  /// The quadratic alone, and with splines if they carry most of the rest.
  NetworkValue plain_;
  NetworkValue splined_;
  NetworkValue value_;
  double quadratic_error_ = 0;
  Index sweeps_ = 0;
};

ValueFit approximated(const Approximator& approximator, const ValueSamples& samples, double time,
                      const RandomStream& random) {
  const Index held = samples.values.size() / tuning::held_out_one_in;
  const Index kept = samples.values.size() - held;
  const ValuePointer value = approximator.fit(training_labels(samples, time), random);
  treeten::detail::require(value != nullptr, "the approximator returned no value");
  Matrix slopes;
  const Vector found = value->evaluate(samples.states.gathered(Range{kept, held}), &slopes);
  treeten::detail::require(
      found.size() == held && slopes.rows() == held && slopes.cols() == samples.states.cols(),
      "the approximator's value must give a number and a gradient for each state");
  const double error = weighted_rms(found - samples.values.tail(held), samples.weights.tail(held));
  return {value, {}, error, error};
}

}  // namespace

bool explores_at(Index age) {
  return age % tuning::exploring_period == 0 || std::has_single_bit(static_cast<std::size_t>(age));
}

ValueFit fit_value(const Task& task, const Effort& effort, const ValueSamples& samples,
                   const ErrorScale& error_scale, const FitPlace& place,
                   const RandomStream& random) {
  if (task.options.approximator)
    return approximated(*task.options.approximator, samples, place.time, random);
  const NetworkValue none;
  const auto fit_chart = [&](const ValueSamples& own, Index chart, const RandomStream& draws) {
    const bool has_later =
        place.next != nullptr &&
        std::ssize(place.next->contents().warm_starts) == task.charts.count() &&
        place.next->contents().warm_starts[chart]->quadratic.centre.size() == task.charts.size;
    return ValueRegression(task, effort, own, error_scale, draws)
        .run({has_later ? *place.next->contents().warm_starts[chart] : none,
              !has_later || explores_at(place.age)});
  };
  if (task.charts.is_plain()) return fit_chart(samples, 0, random);
  Matrix regimes =
      Matrix::Zero(samples.values.size(), task.charts.chains.empty() ? 0 : task.states());
  for (Index i = task.charts.size; i < regimes.cols(); ++i)
    regimes.col(i) = samples.states.column(i);
  ValueFit all;
  for (std::vector<Index>& rows : task.charts.rows_by_chart(regimes)) {
    const double share = samples.weights(rows).sum() / samples.weights.sum();
    // A regime that is hardly met borrows the others' samples.
    if (std::ssize(rows) < 2 * tuning::held_out_one_in) rows = finite_rows(samples.values);
    const Index chart = std::ssize(all.networks);
    const ValueFit fit = fit_chart(on_chart(task.charts, samples, rows), chart, random.fork(chart));
    all.networks.push_back(fit.networks.front());
    all.quadratic_error = std::hypot(all.quadratic_error, std::sqrt(share) * fit.quadratic_error);
    all.error = std::hypot(all.error, std::sqrt(share) * fit.error);
    all.sweeps += fit.sweeps;
  }
  all.value = charted(task.charts, {all.networks.begin(), all.networks.end()});
  return all;
}

}  // namespace treeten::hjb
