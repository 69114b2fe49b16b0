#include "starts.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "treeten/detail/gauge.hpp"

namespace treeten::hjb {
namespace {

/// A sketch's cost grows with the square of the variables. Past this many, ALS mends a fair start
/// sooner than a full sketch is made.
constexpr Index most_variables_sketched_freely = 128;
constexpr double fair_start_error = 0.1;

double error_up_to_scale(const TreeFunction& f, const Samples& samples) {
  const Eigen::ArrayXd weights = samples.weights / samples.weights.sum();
  const auto centred = [&](const Eigen::ArrayXd& values) -> Eigen::ArrayXd {
    return values - (weights * values).sum();
  };
  const Eigen::ArrayXd found = centred(f(samples.points));
  const Eigen::ArrayXd wanted = centred(samples.values);
  const double spread = (weights * found.square()).sum();
  const double scale =
      spread > 0 ? std::clamp((weights * found * wanted).sum() / spread, 0.5, 2.0) : 1;
  const double error = std::sqrt((weights * (wanted - scale * found).square()).sum());
  return std::isnan(error) ? std::numeric_limits<double>::infinity() : error;
}

}  // namespace

TreeFunction quadratic_sketch(const FunctionSpace& space, const BlackBox& black_box,
                              InterpolationOptions options) {
  constexpr double shrinkage = 0.3;
  const Eigen::RowVectorXd mean = options.typical_points.colwise().mean();
  options.typical_points = (shrinkage * (options.typical_points.rowwise() - mean)).rowwise() + mean;
  options.tolerance *= shrinkage * shrinkage;

  std::vector<Basis> bases;
  std::vector<Matrix> paddings;
  for (const Basis& basis : space.bases()) {
    bases.push_back(legendre(std::min<Index>(2, basis.size() - 1), basis.domain()));
    paddings.emplace_back(Matrix::Identity(bases.back().size(), basis.size()));
  }
  std::vector<Array> cores =
      interpolate({space.tree(), bases}, black_box, options).function.cores();
  treeten::detail::transform_variables(space.tree(), cores, paddings);
  return {space, std::move(cores)};
}

void add_sketches(std::vector<TreeFunction>& candidates, const FunctionSpace& space,
                  const BlackBox& black_box, const InterpolationOptions& options,
                  const Samples& validation) {
  candidates.push_back(quadratic_sketch(space, black_box, options));
  const auto is_fair = [&](const TreeFunction& f) {
    return relative_error(f, validation) < fair_start_error;
  };
  if (space.variable_count() > most_variables_sketched_freely &&
      std::ranges::any_of(candidates, is_fair))
    return;
  candidates.push_back(interpolate(space, black_box, options).function);
}

Index best_start(const std::vector<TreeFunction>& candidates, const Samples& validation) {
  Vector errors(std::ssize(candidates));
  for (Index i = 0; i < errors.size(); ++i)
    errors[i] = error_up_to_scale(candidates[i], validation);
  Index best = 0;
  errors.minCoeff(&best);
  return best;
}

}  // namespace treeten::hjb
