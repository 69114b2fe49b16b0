#pragma once

#include <cmath>
#include <memory>
#include <vector>

#include "support/random_function.hpp"

namespace treeten::testing {

/// A user's basis, which is not orthonormal and has no weight function: 1, x, x^2, ... on [0, 1].
class Monomials final : public BasisFunctions {
 public:
  explicit Monomials(Index degree) : degree_(degree) {}

  Index size() const override { return degree_ + 1; }
  Interval domain() const override { return {0, 1}; }
  void values(const VectorView& x, MatrixSlot out) const override {
    out.col(0).setOnes();
    for (Index j = 1; j <= degree_; ++j) out.col(j) = out.col(j - 1).cwiseProduct(x);
  }
  void derivatives(const VectorView& x, MatrixSlot out) const override {
    values(x, out);
    for (Index j = degree_; j >= 1; --j) out.col(j) = j * out.col(j - 1);
    out.col(0).setZero();
  }
  Quadrature quadrature(Index factors) const override {
    return legendre(degree_, domain()).functions().quadrature(factors);
  }
  BasisDescription description() const override {
    return {"monomials", {{"degree", {static_cast<double>(degree_)}}}};
  }

 private:
  Index degree_;
};

inline Basis monomials(Index degree) { return Basis(std::make_shared<Monomials>(degree)); }

/// A small basis of each built-in family.
inline std::vector<Basis> built_in_bases() {
  return {legendre(2, {-1, 3}),
          fourier(1, {1, 4}),
          hermite(2, 1, 0.5),
          b_splines(2, {-1, 0.5, 2}),
          discrete({-1, 0, 2.5}, {1, 2, 4}),
          quantile_legendre(2, {0, 1, 3}, {3, 1})};
}

/// A random tree whose variables each have one of these bases.
inline FunctionSpace random_space(const std::vector<Basis>& choices, RandomStream& random) {
  const Tree tree = random_space(random).tree();
  std::vector<Basis> bases;
  bases.reserve(tree.variable_count());
  for (Index i = 0; i < tree.variable_count(); ++i)
    bases.push_back(choices[random.below(std::ssize(choices))]);
  return {tree, bases};
}

inline FunctionSpace random_mixed_space(RandomStream& random) {
  std::vector<Basis> choices = built_in_bases();
  choices.insert(choices.end(), {monomials(2), monomials(3)});
  return random_space(choices, random);
}

}  // namespace treeten::testing
