#include "starts.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace treeten::hjb {
namespace {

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

FunctionSpace quadratic_space(const FunctionSpace& space) {
  std::vector<Basis> bases;
  for (const Basis& basis : space.bases())
    bases.push_back(legendre(std::min<Index>(2, basis.size() - 1), basis.domain()));
  return {space.tree(), bases};
}

TreeFunction quadratic_sketch(const FunctionSpace& space, const BlackBox& black_box,
                              InterpolationOptions options) {
  constexpr double shrinkage = 0.3;
  const Eigen::RowVectorXd mean = options.typical_points.colwise().mean();
  options.typical_points = (shrinkage * (options.typical_points.rowwise() - mean)).rowwise() + mean;
  options.tolerance *= shrinkage * shrinkage;

  return carried_over(interpolate(quadratic_space(space), black_box, options).function, space);
}

TreeFunction carried_over(const TreeFunction& f, const FunctionSpace& space) {
  std::vector<Array> cores = f.cores();
  for (Index i = 0; i < space.variable_count(); ++i) {
    const Basis& old = f.space().basis(i);
    const Basis& wider = space.basis(i);
    if (old == wider) continue;
    const Quadrature rule = wider.functions().quadrature(4);
    Matrix values = old.values(rule.nodes.cwiseMax(old.domain().low).cwiseMin(old.domain().high));
    // Terms up to quadratic ones are safe to extend.
    const Index kept = std::min<Index>(3, old.size());
    values.leftCols(kept) = old.values(rule.nodes).leftCols(kept);
    Array& core = cores[f.tree().homes()[i]];
    core = core.transformed(f.tree().axis_of(i), values.transpose() * rule.weights.asDiagonal() *
                                                     wider.values(rule.nodes));
  }
  return {space, std::move(cores)};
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
