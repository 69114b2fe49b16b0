#include "basis_families.hpp"

#include <cmath>

#include "treeten/detail/linalg.hpp"
#include "treeten/error.hpp"

namespace treeten::detail {
namespace {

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

}  // namespace

Basis basis_from(const BasisDescription& description) {
  if (description.family == "legendre") {
    const Index tails =
        whole_parameter(description, "tails", static_cast<Index>(Tails::polynomial));
    return legendre(whole_parameter(description, "degree", Basis::max_size),
                    interval_parameter(description), static_cast<Tails>(tails));
  }
  throw InputError("the basis family '{}' is unknown", description.family);
}

Quadrature gauss_rule(const VectorView& off_diagonal) {
  Matrix jacobi = Matrix::Zero(off_diagonal.size() + 1, off_diagonal.size() + 1);
  for (Index i = 0; i < off_diagonal.size(); ++i) jacobi(i + 1, i) = off_diagonal[i];
  const auto [vectors, values] = spectrum(jacobi);
  return {values, vectors.row(0).cwiseAbs2()};
}

Quadrature gauss_legendre(Index nodes, Interval interval) {
  const auto k = Eigen::ArrayXd::LinSpaced(nodes - 1, 1, static_cast<double>(nodes - 1));
  Quadrature rule = gauss_rule((k / (4 * k.square() - 1).sqrt()).matrix());
  rule.nodes = interval.centre() + interval.width() / 2 * rule.nodes.array();
  return rule;
}

void require_interval(Interval interval) {
  require(std::isfinite(interval.width()) && interval.width() > 0,
          "the interval [{}, {}] must be finite, with its low end below its high end", interval.low,
          interval.high);
}

}  // namespace treeten::detail
