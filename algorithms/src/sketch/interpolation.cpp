#include "treeten/interpolation.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "treeten/algebra.hpp"
#include "treeten/detail/gauge.hpp"

#include "../checks.hpp"
#include "cross.hpp"
#include "digit_probes.hpp"
#include "point_sketcher.hpp"

namespace treeten {
namespace {

using detail::stacked;
using detail::VariableNodes;

constexpr Index pivot_candidates = 512;
/// How many of the worst of so many points join the candidates of the next round.
constexpr Index recruits_per_round = 4;
constexpr Index probing_points = 256;
constexpr Index cross_probing_points = 16;
/// The cross stops at the first error that is low enough, which favours lucky ones. So it aims for
/// this share of the tolerance.
constexpr double cross_aim = 0.5;
/// It looks at the whole grid after this many sweeps without gain, and gives up after as many
/// without a pivot.
constexpr Index cross_patience = 3;
/// If the misses at the nearest grid points are below this share of those at the worst points, the
/// fault lies with the bases or with the limit on ranks.
constexpr double blameless_share = 0.2;

/// False if the cross breaks down.
bool unless_singular(const std::function<bool()>& work) {
  try {
    return work();
  } catch (const detail::SingularCrossing&) {
    return false;
  }
}

class Interpolator {
 public:
  Interpolator(const FunctionSpace& space, const BlackBox& black_box,
               const InterpolationOptions& options)
      : space_(space),
        options_(options),
        sampler_(black_box, space.variable_count(),
                 options.max_evaluations.value_or(std::numeric_limits<Index>::max())),
        points_(space, options, sampler_),
        notable_(options.hints),
        random_(RandomStream(options.seed).fork("probes")) {}

  Interpolation run() && {
    InterpolationSummary summary;
    try {
      choose_nodes(points_.follows_given_points(), candidates(pivot_candidates));
      if (has_local_nodes_ && !grid_.hold_beyond(space_)) choose_nodes(false, {});
      summary.reason = unless_singular([&] { return cross_settles_it(); }) ? StopReason::stalled
                                                                           : sketch_in_rounds();
    } catch (const detail::OutOfEvaluations&) {
      if (cross_) unless_singular([&] { return offer(trimmed_cross()) > 0; });
      if (!best_) throw;
    }
    summary.validation_error = points_.error_of(*best_);
    if (summary.validation_error <= options_.tolerance) summary.reason = StopReason::tolerance_met;
    if (sampler_.saw_only_zeros()) summary.reason = StopReason::only_zeros_seen;
    summary.rounds = std::max<Index>(1, rounds_);
    summary.evaluations = sampler_.evaluations();
    summary.validation_evaluations = points_.evaluations();
    return {std::move(*best_), summary};
  }

 private:
  Matrix candidates(Index count) { return stacked(notable_, points_.candidates(count)); }

  void choose_nodes(bool is_local, const Matrix& among) {
    if (is_local) {
      grid_ = VariableNodes::among(space_, among, options_.oversampling);
    } else if (has_local_nodes_ || grid_.nodes.empty()) {
      grid_ = VariableNodes::of_quadrature(space_);
    }
    has_local_nodes_ = is_local;
  }

  /// Keeps the better of the function and the best before it, and returns its error.
  double offer(const TreeFunction& f) {
    const double error = points_.error_of(f);
    // Of two that the points cannot tell apart, the later one has met more challenges.
    if (!best_ || error <= std::max(cross_aim * options_.tolerance, points_.error_of(*best_)))
      best_ = f;
    return error;
  }

  void report(double error) const {
    detail::report(options_.progress,
                   static_cast<double>(rounds_) / static_cast<double>(options_.max_rounds),
                   fmt::format("{} evaluations: error {:.3g}, rank {}", sampler_.evaluations(),
                               error, best_->max_rank()));
  }

  TreeFunction whole_cross() const {
    std::vector<Array> cores = cross_->cores();
    detail::transform_variables(space_.tree(), cores, grid_.inverses);
    return {space_, std::move(cores)};
  }

  /// A cross's ranks are higher than its error needs. Truncation goes by the norm, though, in which
  /// a narrow peak counts for nothing.
  TreeFunction trimmed_cross() const {
    TreeFunction whole = whole_cross();
    const double error = points_.error_of(whole);
    const double allowed = std::max(cross_aim * options_.tolerance, 1.1 * error);
    if (whole.max_rank() == 1 || !std::isfinite(error)) return whole;
    TreeFunction cut =
        truncate(whole, {.tolerance = options_.tolerance / 4, .max_rank = options_.max_rank});
    return whole.max_rank() > options_.max_rank || points_.error_of(cut) <= allowed ? cut : whole;
  }

  /// The cross's misses at points of the grid.
  Vector misses_at(const Matrix& points) {
    const TreeNetwork on_grid(space_.tree(), cross_->cores());
    Vector misses = sampler_.at(points);
    for (Index row = 0; row < points.rows(); ++row)
      misses[row] -=
          on_grid.at(detail::nearest_places(grid_.nodes, points.middleRows(row, 1))).real();
    return misses;
  }

  bool is_cross_blameless(const TreeFunction& f, double error, const Matrix& first_pivot) {
    const Matrix worst = points_.most_missed(f, cross_probing_points);
    if (!(misses_at(detail::on_nodes(grid_.nodes, worst)).stableNorm() <
          blameless_share * Vector(f(worst) - sampler_.at(worst)).stableNorm()))
      return false;
    // Small misses at the nodes may be large ones beyond them. But the cross is exact on the
    // grid's lines through a pivot, so a miss on those is no fault of its own.
    Matrix on_lines = first_pivot.replicate(std::max(worst.rows(), worst.cols()), 1);
    for (Index row = 0; row < on_lines.rows(); ++row)
      on_lines(row, row % worst.cols()) = worst(row % worst.rows(), row % worst.cols());
    const Vector values = sampler_.at(on_lines);
    return Vector(f(on_lines) - values).stableNorm() * std::sqrt(worst.cols()) >
           blameless_share * blameless_share * error * values.stableNorm();
  }

  /// Digits can hide a miss at any depth, where no uniform point comes. Returns whether the cross,
  /// if there is one, has grown.
  bool probe_digits(const TreeFunction& f, double threshold) {
    if (!detail::may_have_digits(space_) || points_.follows_given_points()) return false;
    bool has_grown = false;
    std::optional<detail::DigitProbes> probes(std::in_place, f, grid_.nodes, random_);
    for (Node node = 0; node < space_.tree().node_count(); ++node) {
      const Matrix points = probes->at(node);
      const auto missed =
          points_.keep_worst(points, probes->function()(points) - sampler_.at(points));
      if (!missed || !cross_ || !cross_->mend(*missed, threshold)) continue;
      probes.emplace(whole_cross(), grid_.nodes, random_);
      has_grown = true;
    }
    return has_grown;
  }

  /// Searches for misses that the measuring points are too few to show. The cross takes up those
  /// that it can.
  bool withstands_search(const TreeFunction& f, double threshold) {
    if (probe_digits(f, threshold)) return false;
    const std::optional<Matrix> corner = points_.inspect_corners(f, options_.tolerance);
    if (points_.error_of(f) <= options_.tolerance) return true;
    if (corner) {
      notable_ = stacked(notable_, *corner);
      cross_->mend(detail::on_nodes(grid_.nodes, *corner), threshold);
    }
    return false;
  }

  /// Whether the cross leaves nothing that sketches could mend.
  bool cross_settles_it() {
    const auto probes = [&] {
      return detail::on_nodes(grid_.nodes, candidates(cross_probing_points));
    };
    Matrix starts = probes();
    if (sampler_.at(starts).isZero(0))
      starts = detail::on_nodes(grid_.nodes, candidates(pivot_candidates));
    const Matrix first = detail::worst_rows(starts, sampler_.at(starts), 1);
    if (sampler_.at(first)[0] == 0) return false;
    cross_.emplace(space_.tree(), grid_.nodes, sampler_, first,
                   options_.max_rank + options_.oversampling,
                   RandomStream(options_.seed).fork("cross"));
    double threshold =
        cross_aim * options_.tolerance * points_.scale() / std::sqrt(space_.tree().node_count());
    double least_error = HUGE_VAL;
    for (Index stalls = 0, idle = 0; idle < cross_patience;) {
      points_.keep_pace();
      const TreeFunction found = trimmed_cross();
      const double error = offer(found);
      report(error);
      if (error <= (idle > 0 ? 1 : cross_aim) * options_.tolerance) {
        if (withstands_search(found, threshold)) return true;
        least_error = HUGE_VAL;
        continue;
      }
      stalls = error < least_error / 2 ? 0 : stalls + 1;
      least_error = std::min(least_error, error);
      // Other nodes may suit the typical points better.
      if (stalls > 0 && is_cross_blameless(found, error, first))
        return !points_.follows_given_points();
      bool has_grown = cross_->sweep(threshold);
      if (!has_grown || stalls % cross_patience == cross_patience - 1) {
        const Matrix far = probes();
        has_grown =
            cross_->insert(detail::worst_rows(far, misses_at(far), 1), threshold) || has_grown;
      }
      has_grown = has_grown || probe_digits(found, threshold);
      idle = has_grown ? 0 : idle + 1;
      if (!has_grown) threshold /= 10;
    }
    return false;
  }

  StopReason sketch_in_rounds() {
    cross_.reset();
    if (best_ && points_.error_of(*best_) <= options_.tolerance) return StopReason::tolerance_met;
    detail::PointSketcher sketcher(space_, options_, sampler_, points_);
    bool is_local = has_local_nodes_;
    double least_error = HUGE_VAL;
    double tolerance = options_.tolerance;
    for (Index stalls = 0;; tolerance /= 4) {
      const Matrix offered = candidates(pivot_candidates);
      choose_nodes(is_local, offered);
      const TreeFunction found = sketcher.sketch(tolerance, grid_, notable_, offered);
      offer(found);
      ++rounds_;
      points_.keep_pace();
      points_.inspect_corners(found, std::max(options_.tolerance, points_.error_of(found)));
      if (points_.error_of(found) <= options_.tolerance) probe_digits(found, 0);
      const double error = offer(found);
      report(error);
      stalls = rounds_ > 1 && !(error < 0.8 * least_error) ? stalls + 1 : 0;
      const bool improves = rounds_ == 1 || error < least_error;
      least_error = std::min(least_error, error);
      if (error <= options_.tolerance || stalls == 2) return StopReason::stalled;
      if (rounds_ == options_.max_rounds) return StopReason::limit_reached;
      points_.widen();
      const Matrix probes = points_.candidates(probing_points);
      notable_ = stacked(notable_, detail::worst_rows(probes, found(probes) - sampler_.at(probes),
                                                      recruits_per_round));
      // The second round tries the other kind of nodes, and the better way stays.
      if (points_.follows_given_points() && rounds_ == (improves ? 1 : 2)) {
        is_local = !is_local;
        stalls = 0;
      }
    }
  }

  const FunctionSpace& space_;
  const InterpolationOptions& options_;
  detail::GridSampler sampler_;
  detail::TestPoints points_;
  /// Candidates for every bond: the hints, and the points where earlier rounds failed.
  Matrix notable_;
  RandomStream random_;
  VariableNodes grid_;
  /// Whether the grid comes from the typical points, and not from the bases' quadratures.
  bool has_local_nodes_ = false;
  std::optional<detail::GreedyCross> cross_;
  std::optional<TreeFunction> best_;
  Index rounds_ = 0;
};

}  // namespace

Interpolation interpolate(const FunctionSpace& space, const BlackBox& black_box,
                          const InterpolationOptions& options) {
  detail::require(black_box != nullptr, "there is no function to interpolate");
  detail::require_at_least("tolerance", options.tolerance, 0);
  detail::require_at_least("max_rank", options.max_rank, 1);
  detail::require_at_least("oversampling", options.oversampling, 0);
  detail::require_at_least("max_rounds", options.max_rounds, 1);
  if (options.typical_points.rows() > 0)
    detail::require_points(space.tree(), options.typical_points, "typical points");
  if (options.hints.rows() > 0) detail::require_points(space.tree(), options.hints, "hints");
  detail::require_at_least("max_evaluations", options.max_evaluations.value_or(1), 1);
  try {
    return Interpolator(space, black_box, options).run();
  } catch (const detail::OutOfEvaluations&) {
    throw InputError(
        "max_evaluations is {}, which is too few for a first approximation and its validation",
        options.max_evaluations.value_or(0));
  }
}

}  // namespace treeten
