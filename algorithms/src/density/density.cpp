#include "treeten/density.hpp"

#include <cmath>

#include "treeten/algebra.hpp"
#include "treeten/detail/contract_variables.hpp"
#include "treeten/sensitivity.hpp"
#include "treeten/support/memory.hpp"

#include "../checks.hpp"
#include "conditionals.hpp"

namespace treeten {
namespace {

/// The mean of a function as mantissa * 2^exponent, since it may be past a double's range.
struct Mass {
  explicit Mass(const TreeFunction& f) {
    const detail::ScaledFunction integral =
        detail::contract_variables(f, detail::means_of(f.space()));
    mantissa = integral.function.cores().front().entries()[0];
    exponent = integral.exponent;
  }

  bool is_positive() const { return mantissa > 0 && std::isfinite(mantissa); }
  double value() const { return std::scalbln(mantissa, exponent); }

  double mantissa = 0;
  Index exponent = 0;
};

TreeFunction with_mass_one(const TreeFunction& f) {
  const Mass mass(f);
  detail::require(mass.is_positive(),
                  "the function has mean {:.6g}; that of a density must be positive", mass.value());
  // A density that is loaded keeps the bits that it was saved with.
  if (std::abs(mass.value() - 1) < 1e-11) return f;
  return detail::unscaled({1 / mass.mantissa * f, -mass.exponent});
}

}  // namespace

Density::Density(const TreeFunction& relative)
    : conditionals_(std::make_shared<const detail::Conditionals>(
          with_mass_one(without_data(relative)), floor)) {}

const TreeFunction& Density::function() const { return conditionals_->function(); }

Vector Density::operator()(const MatrixView& points) const {
  return log_density(points).unaryExpr([](double logarithm) { return std::exp(logarithm); });
}

Vector Density::log_density(const MatrixView& points) const {
  detail::require_points(tree(), points, "points");
  return conditionals_->score(points).log_densities;
}

Draws Density::sample(Index count, const SampleOptions& options) const {
  const Index most = Array::max_size / std::max<Index>(1, tree().variable_count());
  detail::require(count >= 0 && count <= most,
                  "the number of samples is {}; it must be from 0 to {}", count, most);
  require_memory(sizeof(double) * static_cast<double>(count * tree().variable_count()),
                 "the sample", "draw them in parts, each with another seed");
  return conditionals_->sample(count, options);
}

Density Density::marginal(const Names& kept) const {
  return Density(treeten::marginal(function(), kept));
}

Density Density::given(const Assignment& values) const {
  const FunctionSpace& space = function().space();
  const TreeFunction slice =
      detail::contract_variables(function(), detail::values_at(space, values)).function;
  for (const auto& [name, value] : values) {
    const Basis& basis = space.basis(tree().variable(name));
    detail::require(basis.functions().weight(Vector::Constant(1, value))[0] > 0,
                    "'{}' is given as {}, where the density is zero; its values lie from {} to {}",
                    name, value, basis.domain().low, basis.domain().high);
  }
  detail::require(
      Mass(slice).is_positive(),
      "the density is not positive at the given values, so it has no conditional there");
  return Density(slice);
}

void save(const Density& density, const std::filesystem::path& path) {
  save(density.function(), path, ModelKind::density);
}

Density load_density(const std::filesystem::path& path, const BasisLoaders& loaders) {
  const StoredModel model = load_model(path, loaders);
  detail::require(model.kind == ModelKind::density,
                  "{} holds a function, not a density; make one with treeten density",
                  path.string());
  return Density(model.function);
}

}  // namespace treeten
