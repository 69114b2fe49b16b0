#include "watch.hpp"

#include <numbers>

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/dynamics.hpp"

namespace treeten::hjb {
namespace {

Eigen::ArrayXd row_products(const Matrix& a, const Matrix& b) {
  Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(a.rows());
  for (Index i = 0; i < a.cols(); ++i) sums += a.col(i).array() * b.col(i).array();
  return sums;
}

/// Moves each place along its direction by the share `gaps / slopes`, where that is defined.
void move_by(Matrix& places, const Matrix& directions, const Eigen::ArrayXd& gaps,
             const Eigen::ArrayXd& slopes) {
  const Eigen::ArrayXd lengths = gaps / slopes;
  places += lengths.isFinite().select(lengths, 0).matrix().asDiagonal() * directions;
}

}  // namespace

/// How each path passes the boundary in a stretch. Lengths are in units of the stop's level there.
struct Watch::Approach {
  Eigen::ArrayXd chances() const {
    constexpr double least_exponent = -30;
    const Eigen::ArrayXd exponents = -2 * first * last.max(0) / (variances + 1e-300);
    return (exponents > least_exponent).select(exponents.max(least_exponent).exp(), 0);
  }
  Eigen::ArrayXd ways() const { return first + last.abs(); }
  /// The mean share of the stretch before a touch. It is Mills's ratio, in Boyd's approximation.
  Eigen::ArrayXd shares() const {
    using std::numbers::pi;
    return pi * first / ((pi - 1) * ways() + (ways().square() + 2 * pi * variances).sqrt());
  }

  /// The gaps at the two ends; the second is negative past the boundary.
  Eigen::ArrayXd first;
  Eigen::ArrayXd last;
  Eigen::ArrayXd variances;
  /// About where a path would touch, the way that it would go there, and the level's rise that way.
  Matrix places;
  Matrix directions;
  Eigen::ArrayXd rises;
};

Watch::Watch(const Problem& problem, double time, const MatrixView& actions, Paths& paths,
             Fates* fates)
    : problem_(problem),
      first_time_(time),
      actions_(actions),
      paths_(paths),
      fates_(fates),
      before_(paths.states) {
  levels_ = end_at_stop(problem, time, 1, paths, fates);
}

void Watch::restart(double time) {
  before_ = paths_.states;
  levels_ = stop_levels(problem_, time, before_);
  slopes_.resize(0, 0);
}

bool Watch::pull_in(double time, Matrix& states) const {
  const std::vector<Index> past = rows_where(!(stop_levels(problem_, time, states).array() < 0) &&
                                             paths_.survivals.array() > 0);
  states(past, Eigen::all) = folded(problem_, before_(past, Eigen::all));
  return !past.empty();
}

void Watch::close(Interval times, const Vector& running_costs) {
  Matrix& x = paths_.states;
  const std::vector<Index> ended = rows_where(paths_.survivals.array() == 0);
  x(ended, Eigen::all) = before_(ended, Eigen::all);
  const auto alive = paths_.survivals.array();
  const Eigen::ArrayXd paid = (alive > 0).select(alive * running_costs.array(), 0);
  Vector levels = stop_levels(problem_, times.high, x);
  levels(ended).setConstant(-1);
  levels_(ended).setConstant(-1);
  // A level that is NaN makes the path undefined.
  paths_.costs += levels.array().isNaN().select(HUGE_VAL, paid).matrix();
  const Eigen::ArrayXd ways = stop_at_thin_walls(times, levels);
  if (is_noisy_.size() > 0 || (levels.array() >= 0).any()) {
    pay_exits(times, approach_in(times, levels), ways, paid);
  } else {
    slopes_.resize(0, 0);
  }
  before_ = x;
  levels_ = std::move(levels);
  is_noisy_.resize(0, 0);
}

// A level like a distance is concave across a wall, so it stays below its tangents at both ends.
Eigen::ArrayXd Watch::stop_at_thin_walls(Interval times, Vector& levels) {
  constexpr double nudge = tuning::second_difference_step;
  const Matrix moves = paths_.states - before_;
  const auto levels_at = [&](double share) -> Eigen::ArrayXd {
    return stop_levels(problem_, times.low + share * times.width(), before_ + share * moves);
  };
  const Eigen::ArrayXd rises = (levels_at(nudge) - levels_.array()) / nudge;
  Eigen::ArrayXd ways = Eigen::ArrayXd::Ones(levels.size());
  const Eigen::ArrayX<bool> nears =
      levels.array() < 0 && rises > -levels_.array() && paths_.survivals.array() > 0;
  if (!nears.any()) return ways;
  const Eigen::ArrayXd falls = (levels_at(1 - nudge) - levels.array()) / nudge;
  const std::vector<Index> rows =
      rows_where(nears && falls > 0 && levels_.array() / rises + levels.array() / falls > -1);
  const auto places_at = [&](const Vector& shares) -> Matrix {
    return before_(rows, Eigen::all) + shares.asDiagonal() * moves(rows, Eigen::all);
  };
  const auto along = [&](const Vector& shares) {
    return stop_levels(problem_, times.centre(), places_at(shares));
  };
  Vector tops = Vector::Constant(std::ssize(rows), 0.5);
  for (double stride = 0.25; stride > tuning::difference_step && !rows.empty(); stride /= 2)
    tops += stride * (along(tops.array() + nudge * stride) - along(tops)).cwiseSign();
  const Vector highest = along(tops);
  const Matrix places = places_at(tops);
  for (const Index i : rows_where(highest.array() >= 0)) {
    paths_.states.row(rows[i]) = places.row(i);
    levels[rows[i]] = highest[i];
    ways[rows[i]] = tops[i];
  }
  return ways;
}

Watch::Approach Watch::approach_in(Interval times, const Vector& levels) {
  const Matrix& x = paths_.states;
  const Matrix first_slopes =
      slopes_.size() > 0 ? std::move(slopes_) : stop_gradients(problem_, times.low, before_);
  slopes_ = stop_gradients(problem_, times.high, x);
  const Matrix moves = x - before_;
  Approach found{-levels_, -levels};
  const Vector near = found.first / found.ways();
  found.places = before_ + near.asDiagonal() * moves;

  const auto spread_of = [&](const Matrix& slopes) -> Matrix {
    if (is_noisy_.size() == 0) return Matrix::Zero(x.rows(), x.cols());
    return times.width() *
           covariance_times(problem_, noise_step_time_, is_noisy_, actions_, slopes);
  };
  const auto aim = [&](const Matrix& slopes, const Matrix& spread) {
    const Eigen::ArrayXd along = row_products(slopes, moves);
    found.variances = row_products(slopes, spread);
    found.directions = along.matrix().asDiagonal() * moves + spread;
    found.rises = along.square() + found.variances;
  };
  const Matrix first_spread = spread_of(first_slopes);
  const Matrix last_spread = spread_of(slopes_);
  aim(first_slopes + near.asDiagonal() * (slopes_ - first_slopes),
      first_spread + near.asDiagonal() * (last_spread - first_spread));
  if (is_noisy_.size() == 0) return found;

  // A gap is a level over the mean slope on the way to the boundary, so it does not matter how the
  // level is written.
  Matrix places = found.places;
  const Eigen::ArrayXd gaps = found.first + near.array() * (found.last - found.first);
  move_by(places, found.directions, gaps, found.rises);
  // Newton's step misses a curved boundary. This one is exact if the level is a parabola.
  const Eigen::ArrayXd misses = stop_levels(problem_, times.centre(), places);
  const Eigen::ArrayXd bends = (misses > 0 && gaps > 0).select(misses / gaps, 0);
  move_by(places, found.directions, -4 * misses,
          found.rises * (1 + (1 + 4 * bends).sqrt()).square());
  const Matrix slopes = stop_gradients(problem_, times.centre(), places);
  const Eigen::ArrayXd at_first = row_products(first_slopes, first_spread).max(0);
  const Eigen::ArrayXd at_last = row_products(slopes_, last_spread).max(0);
  // From afar, Newton's step may go far past the boundary, where the level is much steeper.
  const Eigen::ArrayXd at_boundary =
      row_products(slopes, spread_of(slopes)).min(4 * at_first.max(at_last));
  found.variances = (at_boundary > 0).select(at_boundary, found.variances);
  const auto has_noise = found.variances > 0;
  found.first *= has_noise.select(2 / (1 + (at_first / found.variances).sqrt()), 1);
  found.last *= has_noise.select(2 / (1 + (at_last / found.variances).sqrt()), 1);
  return found;
}

void Watch::pay_exits(Interval times, const Approach& approach, const Eigen::ArrayXd& ways,
                      const Eigen::ArrayXd& paid) {
  Eigen::ArrayXd chances = (paths_.survivals.array() > 0).select(approach.chances(), 0);
  if (fates_ != nullptr) chances = certain(chances);
  const std::vector<Index> rows = rows_where(chances > 0);
  if (rows.empty()) return;
  chances = chances(rows).eval();
  const Eigen::ArrayXd shares = approach.shares()(rows) * ways(rows);
  const Eigen::ArrayXd end_times = times.low + times.width() * shares;
  Matrix places = approach.places(rows, Eigen::all);
  // A model takes one time per call, so what changes with time is taken as straight in a stretch.
  const auto at_end_times = [&](auto function) -> Eigen::ArrayXd {
    Eigen::ArrayXd late = function(problem_, times.high, places);
    if (!problem_.has_horizon()) return late;
    return shares * late + (1 - shares) * function(problem_, times.low, places).array();
  };

  // The secant method moves each place just past the boundary.
  const Matrix directions = approach.directions(rows, Eigen::all);
  const Eigen::ArrayXd targets = tuning::exit_overshoot * approach.ways()(rows);
  Eigen::ArrayXd rises = approach.rises(rows);
  Eigen::ArrayXd gaps;
  for (Index round = 0; round < tuning::exit_rounds; ++round) {
    const Eigen::ArrayXd left = targets - at_end_times(stop_levels);
    if (round > 0) rises *= (gaps.abs() > targets / 2).select((1 - left / gaps).max(0.5), 1);
    gaps = left;
    move_by(places, directions, gaps, rises);
  }
  // A level without a slope shows only that the stretch's end is past the boundary.
  for (const Index i : rows_where(rises == 0)) places.row(i) = paths_.states.row(rows[i]);

  const Eigen::ArrayXd alive = paths_.survivals(rows);
  const Eigen::ArrayXd discounts = (-problem_.discount * (end_times - first_time_)).exp();
  paths_.costs(rows).array() +=
      chances * (alive * discounts * at_end_times(stop_costs) - (1 - shares) * paid(rows));
  paths_.survivals(rows) = alive * (1 - chances);
  for (const Index i : rows_where(chances == 1)) {
    paths_.states.row(rows[i]) = places.row(i);
    if (fates_ != nullptr) fates_->end_times[rows[i]] = end_times[i];
  }
}

/// What is left of a draw that did not end its path is uniform again.
Eigen::ArrayXd Watch::certain(const Eigen::ArrayXd& chances) {
  auto draws = fates_->draws.array();
  Eigen::ArrayXd ends = (draws < chances).cast<double>();
  draws = (ends > 0).select(draws, (draws - chances) / (1 - chances));
  return ends;
}

}  // namespace treeten::hjb
