#include "test_points.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "treeten/algebra.hpp"

#include "../likely_rows.hpp"

namespace treeten::detail {
namespace {

constexpr Index least_validation_points = 64;
constexpr Index validation_points = 1000;
/// Validation gets one evaluation in this many, and under a limit each of its two parts at most one
/// in the second number.
constexpr Index validated_one_in = 16;
constexpr Index limited_one_in = 5;
/// Fewer typical points cannot be split, and count as hints.
constexpr Index least_typical_points = 8;
/// A function is concentrated if this many of the uniform points, in effect, hold all its
/// variation.
constexpr double most_telling_points = 20;
/// They are fewer in proportion as more uniform points tell something.
constexpr double most_peak_chains = 512;
constexpr Index least_peak_chains = 16;
constexpr Index least_chain_steps = 60;
constexpr Index chain_steps_per_variable = 8;
constexpr Index most_chain_steps = 400;
constexpr Index corner_pairs = 5;
/// A miss is unexplained at this many times the error.
constexpr double unexplained_miss = 100;
constexpr Index points_per_zoom = 12;

double ratio_of(double miss, double size) {
  if (std::isnan(miss)) return HUGE_VAL;
  return miss == 0 ? 0 : miss / size;
}

double root_mean_square(const Vector& values) {
  return values.stableNorm() / std::sqrt(values.size());
}

}  // namespace

TestPoints::TestPoints(const FunctionSpace& space, const InterpolationOptions& options,
                       GridSampler& sampler)
    : space_(space),
      options_(options),
      sampler_(sampler),
      random_(RandomStream(options.seed).fork("test points")),
      is_given_(options.typical_points.rows() >= least_typical_points),
      hints_(known(is_given_ ? options.hints : stacked(options.hints, options.typical_points))) {
  if (is_given_) {
    split_given();
  } else {
    reserve_ = uniform(validation_points);
  }
  Index count = least_validation_points;
  do {
    measure_on(count);
    count *= 2;
  } while (count < 2 * validation_points &&
           level_and_telling_points().second <= most_telling_points);
  if (is_given_) return;
  if (sampler.max_evaluations() / limited_one_in > broad_.points.rows() + 2 * corner_pairs)
    corners_ = known(some_corners());
  // Where all else is level, a corner may show the way.
  if (const auto [level, telling] = level_and_telling_points(); telling == 0) {
    const Vector heights = corners_.values.array() - level;
    hints_ = known(stacked(hints_.points,
                           worst_rows(corners_.points, heights, (heights.array() != 0).count())));
  }
  find_peaks();
}

Matrix TestPoints::some_corners() {
  Matrix corners(2 * corner_pairs, space_.variable_count());
  RandomStream random = random_.fork("corners");
  for (Index variable = 0; variable < corners.cols(); ++variable) {
    // The function may be infinite at the very ends.
    const Vector nodes = space_.basis(variable).functions().quadrature(2).nodes;
    for (Index pair = 0; pair < corner_pairs; ++pair) {
      const Index low = pair == 0 ? 0 : random.below(2);
      corners(2 * pair + low, variable) = nodes.minCoeff();
      corners(2 * pair + 1 - low, variable) = nodes.maxCoeff();
    }
  }
  return corners;
}

TestPoints::Zoom TestPoints::zoom_on(const Matrix& corner, double side) {
  Matrix points = uniform(points_per_zoom);
  double share = 1;
  for (Index variable = 0; variable < points.cols(); ++variable) {
    const BasisFunctions& basis = space_.basis(variable).functions();
    const bool is_low = corner(0, variable) < basis.domain().centre();
    if (!basis.is_discrete()) {
      const double end = is_low ? basis.domain().low : basis.domain().high;
      points.col(variable) = end + side * (points.col(variable).array() - end);
      share *= side;
      continue;
    }
    const Vector values = basis.breakpoints();
    const double count = std::ceil(side * static_cast<double>(values.size()));
    const Index first = is_low ? 0 : values.size() - std::lround(count);
    for (double& x : points.col(variable)) x = values[first + random_.below(std::lround(count))];
    share *= count / static_cast<double>(values.size());
  }
  return {known(std::move(points)), share};
}

std::optional<Matrix> TestPoints::inspect_corners(const TreeFunction& f, double error) {
  if (corners_.points.rows() == 0) return std::nullopt;
  const Vector misses = (f(corners_.points) - corners_.values).cwiseAbs();
  const Vector allowed = unexplained_miss * error * corners_.values.cwiseAbs().cwiseMax(scale());
  Index worst = 0;
  if (!((misses - allowed).maxCoeff(&worst) > 0)) return std::nullopt;
  Matrix corner = corners_.points.row(worst);
  if (!zooms_.contains(worst)) {
    for (const double side : {0.7, 0.45, 0.25, 0.1, 0.03})
      zooms_[worst].push_back(zoom_on(corner, side));
  }
  return corner;
}

Vector TestPoints::single_errors(const Vector& misses, const Vector& values) const {
  const double size = peaks_.points.rows() > 0 ? root_mean_square(peaks_.values) : 0;
  return misses.cwiseAbs().binaryExpr(
      values.cwiseAbs().cwiseMax(std::max(size, scale())) * std::sqrt(validation_points),
      &ratio_of);
}

std::optional<Matrix> TestPoints::keep_worst(const Matrix& points, const Vector& misses) {
  Index worst = 0;
  if (single_errors(misses, sampler_.at(points)).maxCoeff(&worst) <= options_.tolerance)
    return std::nullopt;
  counterexamples_ = known(stacked(counterexamples_.points, points.row(worst)));
  return points.row(worst);
}

TestPoints::Known TestPoints::known(Matrix points) {
  const Index before = sampler_.evaluations();
  Vector values = sampler_.at(points);
  evaluations_ += sampler_.evaluations() - before;
  return {std::move(points), std::move(values)};
}

void TestPoints::measure_on(Index count) {
  const Index affordable = std::max<Index>(1, sampler_.max_evaluations() / limited_one_in);
  count = std::min({count, reserve_.rows(), affordable});
  if (count > broad_.points.rows()) broad_ = known(reserve_.topRows(count));
}

void TestPoints::keep_pace() {
  measure_on((sampler_.evaluations() - evaluations_) / validated_one_in);
}

double TestPoints::scale() const { return root_mean_square(broad_.values); }

Matrix TestPoints::uniform(Index count) {
  Matrix points(count, space_.variable_count());
  for (Index variable = 0; variable < points.cols(); ++variable) {
    const BasisFunctions& basis = space_.basis(variable).functions();
    if (basis.is_discrete()) {
      const Vector values = basis.breakpoints();
      for (double& x : points.col(variable)) x = values[random_.below(values.size())];
      continue;
    }
    const Interval domain = basis.domain();
    points.col(variable) = random_.uniform_matrix(count, 1, domain.low, domain.high);
  }
  return points;
}

void TestPoints::split_given() {
  const Matrix& given = options_.typical_points;
  const std::vector<Index> originals = originals_of(DistributedRows::borrowing(given));
  std::vector<Index> rows = random_.permutation(given.rows());
  std::erase_if(rows, [&](Index row) { return originals[row] != row; });
  const auto middle = rows.begin() + std::min(validation_points, std::ssize(rows) / 2);
  reserve_ = given(std::vector(rows.begin(), middle), Eigen::all);
  pool_ = given(std::vector(middle, rows.end()), Eigen::all);
}

void TestPoints::widen() {
  if (!is_given_ || pool_.rows() >= 2 * validation_points) return;
  Matrix more =
      likely_rows(DistributedRows::borrowing(pool_), pool_.rows(), RandomStream(random_.bits()));
  pool_ = stacked(pool_, more);
}

std::pair<double, double> TestPoints::level_and_telling_points() const {
  Vector sorted = broad_.values;
  std::ranges::sort(sorted);
  const double level = sorted[sorted.size() / 2];
  Eigen::ArrayXd heights(broad_.values.size() + hints_.values.size());
  heights << broad_.values, hints_.values;
  heights = (heights - level).abs();
  if (heights.maxCoeff() == 0) return {level, 0};
  heights /= heights.maxCoeff();
  return {level, std::pow(heights.square().sum(), 2) / heights.square().square().sum()};
}

void TestPoints::find_peaks() {
  const auto [level, telling] = level_and_telling_points();
  if (telling == 0 || telling > most_telling_points) return;
  const Index affordable = sampler_.max_evaluations() / limited_one_in;
  const Index steps = std::min(
      {most_chain_steps, least_chain_steps + chain_steps_per_variable * space_.variable_count(),
       affordable / least_peak_chains});
  const Index peak_chains =
      std::max(least_peak_chains,
               std::min(static_cast<Index>(most_peak_chains / telling), affordable / (steps + 1)));

  // Half of the chains begin at the hints. The others may find peaks that nobody knew of.
  Known starts = known(uniform(peak_chains));
  for (Index row = 0; row < peak_chains / 2 && hints_.points.rows() > 0; ++row) {
    starts.points.row(row) = hints_.points.row(row / 2 % hints_.points.rows());
    starts.values[row] = hints_.values[row / 2 % hints_.points.rows()];
  }
  const Known ends = climbed(std::move(starts), level, steps);
  const auto half = [](Index first) { return Eigen::seq(first, Eigen::last, 2); };
  peaks_ = {ends.points(half(0), Eigen::all), ends.values(half(0))};
  pool_ = stacked(ends.points(half(1), Eigen::all), uniform(peak_chains / 16));
}

/// Metropolis steps towards the density |f - level|. Each chain finds its own step length.
TestPoints::Known TestPoints::climbed(Known chains, double level, Index steps) {
  const Index peak_chains = chains.points.rows();
  const Index variables = space_.variable_count();
  Vector lengths = Vector::Constant(peak_chains, 0.1);
  for (Index step = 0; step < steps; ++step) {
    Matrix moved = uniform(peak_chains);
    for (Index variable = 0; variable < variables; ++variable) {
      const Basis& basis = space_.basis(variable);
      const auto [low, high] = basis.domain();
      for (Index row = 0; row < peak_chains; ++row) {
        const double here = chains.points(row, variable);
        if (basis.functions().is_discrete()) {
          if (random_.below(variables) > 0) moved(row, variable) = here;
          continue;
        }
        const double there = here + lengths[row] * (high - low) * random_.uniform(-1, 1);
        moved(row, variable) = std::clamp(there < low    ? 2 * low - there
                                          : there > high ? 2 * high - there
                                                         : there,
                                          low, high);
      }
    }
    const Vector values = known(moved).values;
    for (Index row = 0; row < peak_chains; ++row) {
      const bool moves =
          std::abs(values[row] - level) >= random_.uniform() * std::abs(chains.values[row] - level);
      lengths[row] = std::min(0.5, lengths[row] * (moves ? 1.4 : 0.85));
      if (!moves) continue;
      chains.points.row(row) = moved.row(row);
      chains.values[row] = values[row];
    }
  }
  return chains;
}

Matrix TestPoints::candidates(Index count) {
  if (pool_.rows() == 0) return uniform(count);
  std::vector<Index> rows = random_.permutation(pool_.rows());
  rows.resize(std::min(count, pool_.rows()));
  // A small pool is filled up with mixtures of its rows.
  return stacked(pool_(rows, Eigen::all),
                 likely_rows(DistributedRows::borrowing(pool_), count - std::ssize(rows),
                             RandomStream(random_.bits())));
}

double TestPoints::error_of(const TreeFunction& f) const {
  const auto miss_on = [&](const Known& some) {
    return root_mean_square(f(some.points) - some.values);
  };
  if (!std::ranges::all_of(f.cores(), [](const Array& core) { return core.entries().allFinite(); }))
    return HUGE_VAL;
  double size = scale();
  double error = 0;
  if (peaks_.points.rows() > 0) {
    // The uniform points see nothing of the function's true norm.
    size = std::max(size, norm(f));
    error = ratio_of(miss_on(peaks_), root_mean_square(peaks_.values));
  }
  error = std::max(error, ratio_of(miss_on(broad_), size));
  for (const auto& [corner, zooms] : zooms_) {
    for (const Zoom& zoom : zooms)
      error = std::max(error, ratio_of(std::sqrt(zoom.share) * miss_on(zoom.known), size));
  }
  if (const auto& [points, values] = counterexamples_; points.rows() > 0)
    error = std::max(error, single_errors(f(points) - values, values).maxCoeff());
  if (hints_.points.rows() == 0) return error;
  return std::max(error,
                  ratio_of(miss_on(hints_), std::max(size, root_mean_square(hints_.values))));
}

Matrix TestPoints::most_missed(const TreeFunction& f, Index count) const {
  const Matrix points = stacked(stacked(broad_.points, peaks_.points), hints_.points);
  Vector values(points.rows());
  values << broad_.values, peaks_.values, hints_.values;
  return worst_rows(points, f(points) - values, count);
}

Matrix worst_rows(const Matrix& points, const Vector& misses, Index count) {
  const Vector sizes = misses.array().isNaN().select(HUGE_VAL, misses.array().abs());
  std::vector<Index> rows(points.rows());
  std::iota(rows.begin(), rows.end(), 0);
  std::ranges::stable_sort(rows, std::greater(), [&](Index row) { return sizes[row]; });
  rows.resize(std::min(count, points.rows()));
  return points(rows, Eigen::all);
}

}  // namespace treeten::detail
