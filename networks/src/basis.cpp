#include "treeten/basis.hpp"

#include <set>

#include "treeten/detail/linalg.hpp"
#include "treeten/error.hpp"

namespace treeten {

Vector BasisFunctions::weight(const VectorView& /*x*/) const {
  throw InputError("the {} basis has no weight function, which a density needs; override weight",
                   description().family);
}

Vector BasisFunctions::breakpoints() const { return Vector{{domain().low, domain().high}}; }

Basis::Basis(std::shared_ptr<const BasisFunctions> functions) : functions_(std::move(functions)) {
  detail::require(functions_ != nullptr, "a basis needs functions, but got a null pointer");
  const Index count = functions_->size();
  const std::string family = functions_->description().family;
  detail::require(count >= 1 && count <= max_size,
                  "the {} basis has {} functions; it must have from 1 to {}", family, count,
                  max_size);
  const Quadrature rule = functions_->quadrature(2);
  detail::require(
      rule.nodes.size() == rule.weights.size() && std::abs(rule.weights.sum() - 1) < 1e-8,
      "the quadrature of the {} basis needs one weight per node, with a sum of 1", family);
  const Matrix at_nodes = values(rule.nodes);
  detail::require(at_nodes.allFinite(), "the {} basis is not finite on its quadrature nodes",
                  family);

  const Matrix weighted = rule.weights.asDiagonal() * at_nodes;
  Moments moments{weighted.colwise().sum(), at_nodes.transpose() * weighted};
  moments.one = detail::solve_semidefinite(moments.gram, moments.means);
  moments_ = std::make_shared<const Moments>(std::move(moments));
}

Matrix Basis::values(const VectorView& x) const {
  Matrix out(x.size(), functions_->size());
  functions_->values(x, out);
  return out;
}

Matrix Basis::derivatives(const VectorView& x) const {
  Matrix out(x.size(), functions_->size());
  functions_->derivatives(x, out);
  return out;
}

const std::vector<std::string>& Basis::labels() const {
  static const std::vector<std::string> none;
  return labels_ ? *labels_ : none;
}

Basis Basis::with_labels(std::vector<std::string> labels) const {
  const Index count = std::ssize(labels);
  const Vector places = Vector::LinSpaced(count, 0, static_cast<double>(count - 1));
  detail::require(count == 0 || (functions_->is_discrete() && size() == count &&
                                 functions_->breakpoints() == places),
                  "{} labels need a discrete basis on the values 0 to {}", count, count - 1);
  detail::require(std::ssize(std::set(labels.begin(), labels.end())) == count,
                  "two labels are equal");
  Basis copy = *this;
  copy.labels_ = std::make_shared<const std::vector<std::string>>(std::move(labels));
  return copy;
}

Basis Basis::with_observed(const Quadrature* rule) const {
  Basis copy = *this;
  copy.observed_.reset();
  if (rule == nullptr) return copy;
  detail::require(rule->nodes.size() == rule->weights.size() && rule->nodes.allFinite() &&
                      (rule->weights.array() >= 0).all() &&
                      std::abs(rule->weights.sum() - 1) < 1e-8,
                  "an observed distribution needs finite nodes, and weights with a sum of 1");
  copy.observed_ = std::make_shared<const Quadrature>(*rule);
  return copy;
}

bool Basis::operator==(const Basis& other) const {
  return labels() == other.labels() &&
         (functions_ == other.functions_ ||
          (size() == other.size() && functions_->description() == other.functions_->description()));
}

}  // namespace treeten
