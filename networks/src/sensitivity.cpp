#include "treeten/sensitivity.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/algebra.hpp"
#include "treeten/detail/observed.hpp"
#include "treeten/error.hpp"

#include "overlaps.hpp"

namespace treeten {
namespace {

/// A deviation below this share of the norm, per root of a node, is rounding error.
constexpr double constant_level = 1e-14;

/// f less its mean. Subtracting first keeps the digits that E f^2 - (E f)^2 loses.
struct Fluctuation {
  explicit Fluctuation(const TreeFunction& f) : Fluctuation(orthogonalize(f, f.tree().root())) {}

  explicit Fluctuation(const Orthogonalized& whole)
      : function(whole.function -
                 TreeFunction::constant(whole.function.space(), mean(whole.function))),
        exponent(whole.exponent) {
    const Tree& tree = function.tree();
    for (Index variable = 0; variable < tree.variable_count(); ++variable) {
      const Basis& basis = function.space().basis(variable);
      detail::require(std::abs(basis.one().dot(basis.means()) - 1) < 1e-8,
                      "the basis of '{}' does not span the constants, which a variance needs",
                      tree.names()[variable]);
    }
    // The two terms cancel in one core here, and not only after they are squared.
    const Orthogonalized rest = orthogonalize(function, tree.root());
    function = rest.function;
    exponent += rest.exponent;
    squared_norm = inner(function, function);
    is_noise = std::scalbln(std::sqrt(squared_norm), rest.exponent) <=
               constant_level * std::sqrt(tree.node_count());
  }

  double share(double squares) const {
    return is_noise ? 0 : std::clamp(squares / squared_norm, 0.0, 1.0);
  }

  /// The fluctuation is function * 2^exponent.
  TreeFunction function;
  Index exponent = 0;
  double squared_norm = 0;
  bool is_noise = false;
};

/// The metric of the part of a function that does not depend on the variable.
Matrix constant_metric(const Basis& basis) { return basis.means() * basis.means().transpose(); }

Matrix varying_metric(const Basis& basis) { return basis.gram() - constant_metric(basis); }

std::vector<Matrix> constant_metrics(const FunctionSpace& space) {
  std::vector<Matrix> metrics;
  for (const Basis& basis : space.bases()) metrics.push_back(constant_metric(basis));
  return metrics;
}

}  // namespace

double variance(const TreeFunction& f) {
  if (detail::has_observed(f.space())) return variance(detail::observed_stand_in(f));
  const Fluctuation fluctuation(f);
  return std::scalbln(fluctuation.squared_norm, 2 * fluctuation.exponent);
}

SobolIndices sobol_indices(const TreeFunction& f) {
  if (detail::has_observed(f.space())) return sobol_indices(detail::observed_stand_in(f));
  const Fluctuation fluctuation(f);
  const TreeFunction& g = fluctuation.function;
  detail::Overlaps others_integrated(g, g, constant_metrics(f.space()));
  detail::Overlaps others_free(g, g, detail::grams_of(f.space()));
  const Index count = f.space().variable_count();
  SobolIndices indices{Vector(count), Vector(count)};
  for (Index variable = 0; variable < count; ++variable) {
    const Matrix metric = varying_metric(f.space().basis(variable));
    indices.first_order[variable] =
        fluctuation.share(others_integrated.total_with(variable, metric));
    indices.total[variable] = fluctuation.share(others_free.total_with(variable, metric));
  }
  return indices;
}

SobolSetIndices sobol_indices(const TreeFunction& f, const Names& set) {
  if (detail::has_observed(f.space())) return sobol_indices(detail::observed_stand_in(f), set);
  std::vector<Matrix> all_vary = constant_metrics(f.space());
  std::vector<Matrix> only_these = all_vary;
  std::vector<Matrix> only_others = detail::grams_of(f.space());
  for (const std::string& name : set) {
    const Index variable = f.tree().variable(name);
    const Basis& basis = f.space().basis(variable);
    all_vary[variable] = varying_metric(basis);
    only_these[variable] = basis.gram();
    only_others[variable] = constant_metric(basis);
  }
  const Fluctuation fluctuation(f);
  const auto squares = [&](const std::vector<Matrix>& metrics) {
    return detail::Overlaps(fluctuation.function, fluctuation.function, metrics).total();
  };
  return {.interaction = fluctuation.share(squares(all_vary)),
          .closed = fluctuation.share(squares(only_these)),
          .total = fluctuation.share(fluctuation.squared_norm - squares(only_others))};
}

}  // namespace treeten
