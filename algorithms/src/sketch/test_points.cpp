#include "test_points.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "treeten/algebra.hpp"

#include "../likely_rows.hpp"

namespace treeten::detail {
namespace {

constexpr Index validation_points = 1000;
constexpr Index scouting_points = 256;
/// Fewer typical points cannot be split, and count as hints.
constexpr Index least_typical_points = 8;
/// A function is concentrated if this many of the uniform points, in effect, hold all its
/// variation.
constexpr double most_telling_points = 20;
constexpr Index peak_chains = 512;
constexpr Index least_chain_steps = 60;
constexpr Index chain_steps_per_variable = 8;
constexpr Index most_chain_steps = 400;

double ratio_of(double miss, double size) {
  if (std::isnan(miss)) return HUGE_VAL;
  return miss == 0 ? 0 : miss / size;
}

double root_mean_square(const Vector& values) {
  return values.stableNorm() / std::sqrt(values.size());
}

}  // namespace

Matrix stacked(const Matrix& top, const Matrix& bottom) {
  if (top.rows() == 0) return bottom;
  if (bottom.rows() == 0) return top;
  Matrix both(top.rows() + bottom.rows(), top.cols());
  both << top, bottom;
  return both;
}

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
    broad_ = known(uniform(validation_points));
    find_peaks();
  }
}

TestPoints::Known TestPoints::known(Matrix points) {
  Vector values = points.rows() > 0 ? sampler_.at(points) : Vector();
  return {std::move(points), std::move(values)};
}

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
  const std::vector<Index> originals = originals_of(given);
  std::vector<Index> rows = random_.permutation(given.rows());
  std::erase_if(rows, [&](Index row) { return originals[row] != row; });
  const auto middle = rows.begin() + std::min(validation_points, std::ssize(rows) / 2);
  broad_ = known(given(std::vector(rows.begin(), middle), Eigen::all));
  pool_ = given(std::vector(middle, rows.end()), Eigen::all);
}

void TestPoints::widen() {
  if (!is_given_ || pool_.rows() >= 2 * validation_points) return;
  Matrix more = likely_rows(pool_, pool_.rows(), RandomStream(random_.bits()));
  pool_ = stacked(pool_, more);
}

void TestPoints::find_peaks() {
  Vector sorted = broad_.values;
  std::ranges::sort(sorted);
  const double level = sorted[sorted.size() / 2];
  Eigen::ArrayXd heights(broad_.values.size() + hints_.values.size());
  heights << broad_.values, hints_.values;
  heights = (heights - level).abs();
  if (heights.maxCoeff() == 0) return;
  heights /= heights.maxCoeff();
  if (std::pow(heights.square().sum(), 2) / heights.square().square().sum() > most_telling_points)
    return;

  // Half of the chains begin at the hints. The others may find peaks that nobody knew of.
  Known starts = known(uniform(peak_chains));
  for (Index row = 0; row < peak_chains / 2 && hints_.points.rows() > 0; ++row) {
    starts.points.row(row) = hints_.points.row(row / 2 % hints_.points.rows());
    starts.values[row] = hints_.values[row / 2 % hints_.points.rows()];
  }
  const Known ends = climbed(std::move(starts), level);
  const auto half = [](Index first) { return Eigen::seq(first, Eigen::last, 2); };
  peaks_ = {ends.points(half(0), Eigen::all), ends.values(half(0))};
  pool_ = stacked(ends.points(half(1), Eigen::all), uniform(peak_chains / 16));
}

/// Metropolis steps towards the density |f - level|. Each chain finds its own step length.
TestPoints::Known TestPoints::climbed(Known chains, double level) {
  const Index variables = space_.variable_count();
  Vector lengths = Vector::Constant(peak_chains, 0.1);
  const Index steps =
      std::min(most_chain_steps, least_chain_steps + chain_steps_per_variable * variables);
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
    const Vector values = sampler_.at(moved);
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
                 likely_rows(pool_, count - std::ssize(rows), RandomStream(random_.bits())));
}

double TestPoints::error_of(const TreeFunction& f) const {
  const auto miss_on = [&](const Known& some) {
    return root_mean_square(f(some.points) - some.values);
  };
  double size = root_mean_square(broad_.values);
  double error = 0;
  if (peaks_.points.rows() > 0) {
    // The uniform points see nothing of the function's true norm.
    size = std::max(size, norm(f));
    error = ratio_of(miss_on(peaks_), root_mean_square(peaks_.values));
  }
  error = std::max(error, ratio_of(miss_on(broad_), size));
  if (hints_.points.rows() == 0) return error;
  return std::max(error,
                  ratio_of(miss_on(hints_), std::max(size, root_mean_square(hints_.values))));
}

Matrix TestPoints::worst_for(const TreeFunction& f, Index count) {
  const Known scouts = known(candidates(scouting_points));
  const Eigen::ArrayXd misses = (f(scouts.points) - scouts.values).array().abs();
  const Vector ranked = misses.isNaN().select(HUGE_VAL, misses);
  std::vector<Index> rows(scouting_points);
  std::iota(rows.begin(), rows.end(), 0);
  std::ranges::stable_sort(rows, std::greater(), [&](Index row) { return ranked[row]; });
  rows.resize(count);
  return scouts.points(rows, Eigen::all);
}

}  // namespace treeten::detail
