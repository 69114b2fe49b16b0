#include <algorithm>
#include <cmath>

#include "treeten/error.hpp"

#include "basis_families.hpp"

namespace treeten::detail {
namespace {

const std::vector<double>& list_parameter(const BasisDescription& description,
                                          const std::string& name) {
  const auto found = description.parameters.find(name);
  require(found != description.parameters.end(), "a {} basis needs the parameter '{}'",
          description.family, name);
  return found->second;
}

const std::vector<double>& parameter(const BasisDescription& description, const std::string& name,
                                     std::size_t length) {
  const auto found = description.parameters.find(name);
  require(found != description.parameters.end() && found->second.size() == length,
          "a {} basis needs the parameter '{}' with {} numbers", description.family, name, length);
  return found->second;
}

Index whole_parameter(const BasisDescription& description, const std::string& name, Index most) {
  const double value = parameter(description, name, 1)[0];
  require(value >= 0 && value <= static_cast<double>(most) && value == std::floor(value),
          "'{}' of a {} basis is {}; it must be a whole number from 0 to {}", name,
          description.family, value, most);
  return static_cast<Index>(value);
}

Interval interval_parameter(const BasisDescription& description) {
  const std::vector<double>& ends = parameter(description, "interval", 2);
  return {ends[0], ends[1]};
}

/// A product is as rough at a knot as the rougher of its factors.
Basis spline_product_basis(const BasisDescription& first, const BasisDescription& second) {
  const Index degree = whole_parameter(first, "degree", Basis::max_size) +
                       whole_parameter(second, "degree", Basis::max_size);
  std::map<double, Index> repeats;
  for (const BasisDescription* factor : {&first, &second}) {
    const std::vector<double>& knots = list_parameter(*factor, "knots");
    const Index raise = degree - whole_parameter(*factor, "degree", Basis::max_size);
    for (const double knot : knots) {
      const bool at_end = knot == knots.front() || knot == knots.back();
      repeats[knot] =
          at_end ? 1 : std::max<Index>(repeats[knot], raise + std::ranges::count(knots, knot));
    }
  }
  std::vector<double> knots;
  for (const auto& [knot, count] : repeats) knots.insert(knots.end(), count, knot);
  return b_splines(degree, std::move(knots));
}

}  // namespace

std::optional<Basis> built_in_basis(const BasisDescription& description) {
  const std::string& family = description.family;
  const auto whole = [&](const std::string& name) {
    return whole_parameter(description, name, Basis::max_size);
  };
  const auto list = [&](const std::string& name) { return list_parameter(description, name); };
  if (family == "legendre") {
    const Index tails =
        whole_parameter(description, "tails", static_cast<Index>(Tails::polynomial));
    return legendre(whole("degree"), interval_parameter(description), static_cast<Tails>(tails));
  }
  if (family == "fourier") return fourier(whole("harmonics"), interval_parameter(description));
  if (family == "hermite") {
    return hermite(whole("degree"), parameter(description, "mean", 1)[0],
                   parameter(description, "deviation", 1)[0]);
  }
  if (family == "b-splines") return b_splines(whole("degree"), list("knots"));
  if (family == "discrete") return discrete(list("values"), list("weights"));
  if (family == "quantile-legendre") {
    return quantile_legendre(
        whole("degree"), list("edges"), list("weights"),
        description.parameters.contains("atoms") ? list("atoms") : std::vector<double>());
  }
  return std::nullopt;
}

std::optional<Basis> product_basis(const Basis& first, const Basis& second) {
  if (!first.labels().empty() || !second.labels().empty())
    return first == second ? std::optional(first) : std::nullopt;
  BasisDescription product = first.functions().description();
  BasisDescription other = second.functions().description();
  if (product.family != other.family || first.domain() != second.domain()) return std::nullopt;
  if (product.family == "b-splines") return spline_product_basis(product, other);
  // In the other families the orders add up, and all else must agree.
  for (const char* order : {"degree", "harmonics"}) {
    if (!product.parameters.contains(order) || !other.parameters.contains(order)) continue;
    const double sum = parameter(product, order, 1)[0] + parameter(other, order, 1)[0];
    product.parameters[order] = other.parameters[order] = {sum};
  }
  return product == other ? built_in_basis(product) : std::nullopt;
}

}  // namespace treeten::detail
