#include "treeten/algebra.hpp"

#include <cmath>
#include <numbers>

#include <fmt/ranges.h>

#include "treeten/conversion.hpp"
#include "treeten/detail/contract_variables.hpp"
#include "treeten/detail/gauge.hpp"
#include "treeten/error.hpp"
#include "treeten/support/linalg.hpp"

#include "overlaps.hpp"

namespace treeten {
namespace {

TreeFunction in_space_of(const TreeFunction& f, const TreeFunction& other) {
  TreeFunction g = detail::renumbered(other, f.tree());
  for (Index variable = 0; variable < f.tree().variable_count(); ++variable) {
    detail::require(f.space().basis(variable) == g.space().basis(variable),
                    "the functions have different bases for '{}'", f.tree().names()[variable]);
  }
  return g;
}

/// The coefficients over orthonormal bases of the same spans, whose norm is the function's.
TreeNetwork orthonormal_coefficients(const TreeFunction& f) {
  std::vector<Matrix> maps;
  for (const Basis& basis : f.space().bases())
    maps.emplace_back(basis.gram() * ordered_whitener(basis.gram()));
  std::vector<Array> cores = f.cores();
  detail::transform_variables(f.tree(), cores, maps);
  return {f.tree(), std::move(cores)};
}

/// The inverse of that.
TreeFunction function_of(const TreeNetwork& coefficients, const std::vector<Basis>& bases) {
  std::vector<Matrix> maps;
  maps.reserve(bases.size());
  for (const Basis& basis : bases) maps.emplace_back(ordered_whitener(basis.gram()).transpose());
  std::vector<Array> cores = coefficients.real_parts();
  detail::transform_variables(coefficients.tree(), cores, maps);
  return {{coefficients.tree(), bases}, std::move(cores)};
}

}  // namespace

TreeFunction operator+(const TreeFunction& f, const TreeFunction& g) {
  return TreeFunction::from_network(f.network() + in_space_of(f, g).network(), f.space().bases());
}

TreeFunction operator-(const TreeFunction& f, const TreeFunction& g) { return f + -1.0 * g; }

TreeFunction operator*(double factor, const TreeFunction& f) {
  return TreeFunction::from_network(factor * f.network(), f.space().bases());
}

double inner(const TreeFunction& f, const TreeFunction& g) {
  return detail::Overlaps(f, in_space_of(f, g), detail::grams_of(f.space())).total();
}

double mean(const TreeFunction& f) {
  const auto [integral, exponent] = detail::contract_variables(f, detail::means_of(f.space()));
  return std::scalbln(integral.cores().front().entries()[0], exponent);
}

double norm(const TreeFunction& f) { return orthonormal_coefficients(f).norm(); }

double log_norm(const TreeFunction& f) { return orthonormal_coefficients(f).log_norm(); }

Orthogonalized orthogonalize(const TreeFunction& f, Node centre) {
  TreeNetwork u = orthonormal_coefficients(f);
  const double logarithm = u.normalize(centre);
  const Index exponent = std::isfinite(logarithm) ? std::lround(logarithm / std::numbers::ln2) : 0;
  u.scale_by_exp(logarithm - static_cast<double>(exponent) * std::numbers::ln2);
  return {function_of(u, f.space().bases()), exponent};
}

TreeFunction truncate(const TreeFunction& f, const TruncationOptions& options) {
  TreeNetwork u = orthonormal_coefficients(f);
  u.truncate(options);
  return function_of(u, f.space().bases());
}

std::vector<Vector> singular_values(const TreeFunction& f) {
  return orthonormal_coefficients(f).singular_values();
}

TreeFunction convert(const TreeFunction& f, const Tree& tree, const TruncationOptions& options) {
  const TreeNetwork moved = orthonormal_coefficients(f).converted(tree, options);
  std::vector<Basis> bases;
  for (const std::string& name : tree.names())
    bases.push_back(f.space().basis(f.tree().variable(name)));
  return function_of(moved, bases);
}

TreeFunction from_coefficients(const FunctionSpace& space, const Array& coefficients,
                               const TruncationOptions& options) {
  const std::vector<Node> homes(space.variable_count(), 0);
  const FunctionSpace dense(Tree(Graph(1, {}), space.tree().names(), homes), space.bases());
  const Shape expected = dense.core_shape(0, {});
  detail::require(coefficients.shape() == expected,
                  "the coefficients have the shape {}, but the bases have the sizes {}",
                  coefficients.shape(), expected);
  detail::require(coefficients.entries().allFinite(), "the coefficients hold NaN or infinity");
  const Tensor whole = orthonormal_coefficients({dense, {coefficients}}).tensor(0);
  return function_of(TreeNetwork::from_dense(space.tree(), whole, options), space.bases());
}

}  // namespace treeten
