#include <cmath>
#include <numbers>

#include "treeten/conversion.hpp"
#include "treeten/hadamard.hpp"
#include "treeten/marginals.hpp"
#include "treeten/sensitivity.hpp"

#include "support/mixed_bases.hpp"
#include "support/refuses.hpp"

using namespace treeten;
using namespace treeten::testing;

namespace {

Names random_subset(const Names& names, RandomStream& random) {
  Names subset = names;
  std::erase_if(subset, [&](const std::string&) { return random.below(2) == 0; });
  return subset;
}

/// The squared norm of each term of the analysis of variance, by the bit mask of its variables.
Vector dense_variance_terms(const TreeFunction& f) {
  const Index count = f.space().variable_count();
  const Array dense = f.coefficients();
  Vector terms(Index{1} << count);
  for (Index mask = 0; mask < terms.size(); ++mask) {
    Array term = dense;
    for (Index i = 0; i < count; ++i) {
      const Basis& basis = f.space().basis(i);
      const Matrix averaging = basis.means() * basis.one().transpose();
      const Matrix rest = Matrix::Identity(basis.size(), basis.size()) - averaging;
      term = term.transformed(i, (mask >> i) % 2 == 1 ? rest : averaging);
    }
    Array weighted = term;
    for (Index i = 0; i < count; ++i) weighted = weighted.transformed(i, f.space().basis(i).gram());
    terms[mask] = mask == 0 ? 0 : weighted.entries().dot(term.entries());
  }
  return terms;
}

/// The product over 1,000 variables of scale (1 + slope p(x)), where p has mean 0 and variance 1.
TreeFunction long_product(double slope, double first_scale, double second_scale) {
  const FunctionSpace space(Tree::train(numbered_names(1000)), legendre(1));
  std::vector<Array> cores = TreeFunction::constant(space, 1).cores();
  for (Node node = 0; node < 1000; ++node) {
    cores[node].entries() = Eigen::Vector2d(1, slope) * (node < 500 ? first_scale : second_scale);
  }
  return {space, cores};
}

}  // namespace

TEST_CASE("a Hadamard product is exact in every built-in family") {
  RandomStream random(1);
  for (int trial = 0; trial < 50; ++trial) {
    const FunctionSpace space = random_space(built_in_bases(), random);
    const auto f = TreeFunction::random(space, 2, random);
    const auto g = TreeFunction::random(space, 2, random);
    const Matrix points = random_points(space, 30, random);
    CHECK(relative_distance(hadamard(f, g)(points), f(points).cwiseProduct(g(points))) < 1e-10);
  }
  const Tree tree = Tree::parse("(x1)x2");
  const auto f = TreeFunction::random({tree, {b_splines(1, 3), legendre(1)}}, 2, random);
  const auto g = TreeFunction::random({tree, {b_splines(3, 2), legendre(4)}}, 2, random);
  const Matrix points = random_points(f.space(), 30, random);
  CHECK(relative_distance(hadamard(f, g)(points), f(points).cwiseProduct(g(points))) < 1e-10);
}

TEST_CASE("a Hadamard product on given bases is the orthogonal projection") {
  RandomStream random(2);
  const FunctionSpace space(Tree::parse("(x1,x2)x3"), monomials(2));
  const auto f = TreeFunction::random(space, 2, random);
  const auto g = TreeFunction::random(space, 3, random);
  const auto test = TreeFunction::random(space, 2, random);
  const std::vector<Basis> ample(3, monomials(4));
  const Matrix points = random_points(space, 30, random);
  const TreeFunction product = hadamard(f, g, ample);
  CHECK(relative_distance(product(points), f(points).cwiseProduct(g(points))) < 1e-7);
  CHECK(inner(hadamard(f, g, space.bases()), test) ==
        doctest::Approx(mean(hadamard(product, test, ample))));
  CHECK_REFUSES(hadamard(f, g), "bases of 'x1'");
  CHECK_REFUSES(hadamard(f, g, std::vector<Basis>(3, legendre(2))), "different domains");
}

TEST_CASE("fixing, integrals and marginals on random trees match the dense coefficients") {
  RandomStream random(3);
  for (int trial = 0; trial < 150; ++trial) {
    const auto f = TreeFunction::random(random_mixed_space(random), 3, random);
    const Names removed = random_subset(f.tree().names(), random);
    Array fixed = f.coefficients();
    Array integrated = fixed;
    Assignment values;
    for (const std::string& name : removed) {
      const Index i = f.tree().variable(name);
      values[name] = random.uniform();
      fixed = fixed.transformed(i, f.space().basis(i).values(Vector{{values[name]}}).transpose());
      integrated = integrated.transformed(i, f.space().basis(i).means());
    }
    const TreeFunction integral = integrate(f, removed);
    CHECK(relative_distance(fix(f, values).coefficients().entries(), fixed.entries()) < 1e-10);
    CHECK(relative_distance(integral.coefficients().entries(), integrated.entries()) < 1e-10);
    CHECK(norm(marginal(f, integral.tree().names()) - integral) <= 1e-12 * norm(f));
    CHECK(integral.tree().node_count() <=
          std::max<Index>(1, 2 * integral.tree().variable_count() - 2));
  }
  const auto one = TreeFunction::constant({Tree::parse("(x1,x2)"), legendre(1)}, 1);
  CHECK(fix(one, {{"x1", 0}, {"x2", 1}})(Matrix(1, 0))[0] == doctest::Approx(1));
  CHECK_REFUSES(marginal(one, {"y"}), "no variable 'y'");
  CHECK_REFUSES(fix(one, {{"x1", NAN}}), "'x1' is fixed at nan");
}

TEST_CASE("variances and Sobol indices on random trees match the dense analysis of variance") {
  RandomStream random(4);
  for (int trial = 0; trial < 60; ++trial) {
    const auto f = TreeFunction::random(random_mixed_space(random), 3, random);
    const Vector terms = dense_variance_terms(f);
    CHECK(variance(f) == doctest::Approx(terms.sum()).scale(0));
    const auto shares_of = [&](Index set) {
      SobolSetIndices shares{.interaction = terms[set] / terms.sum()};
      for (Index mask = 0; mask < terms.size(); ++mask) {
        if ((mask & ~set) == 0) shares.closed += terms[mask] / terms.sum();
        if ((mask & set) != 0) shares.total += terms[mask] / terms.sum();
      }
      return shares;
    };
    const SobolIndices indices = sobol_indices(f);
    for (Index i = 0; i < f.space().variable_count(); ++i) {
      CHECK(indices.first_order[i] == doctest::Approx(shares_of(Index{1} << i).closed));
      CHECK(indices.total[i] == doctest::Approx(shares_of(Index{1} << i).total));
    }
    const Names set = random_subset(f.tree().names(), random);
    Index mask = 0;
    for (const std::string& name : set) mask |= Index{1} << f.tree().variable(name);
    const SobolSetIndices found = sobol_indices(f, set);
    CHECK(found.interaction == doctest::Approx(shares_of(mask).interaction));
    CHECK(found.closed == doctest::Approx(shares_of(mask).closed));
    CHECK(found.total == doctest::Approx(shares_of(mask).total));
  }
}

TEST_CASE("the Ishigami function has its known indices, also beside a large mean") {
  constexpr double pi = std::numbers::pi;
  const Interval period{-pi, pi};
  const FunctionSpace space(Tree::parse("(x1,x2,x3)"),
                            {fourier(1, period), fourier(2, period), legendre(4, period)});
  // sin x1 + 7 sin^2 x2 + 0.1 x3^4 sin x1, where the Fourier phase begins at -pi.
  const auto [nodes, weights] = space.basis(2).functions().quadrature(2);
  const Vector factor = space.basis(2).values(nodes).transpose() *
                        weights.cwiseProduct((1 + 0.1 * nodes.array().square().square()).matrix());
  Array dense(Shape{3, 5, 5});
  for (Index k = 0; k < 5; ++k) dense.at({2, 0, k}) = -factor[k] / std::numbers::sqrt2;
  dense.at({0, 3, 0}) = -3.5 / std::numbers::sqrt2;
  const TreeFunction f = from_coefficients(space, dense) + TreeFunction::constant(space, 1e8);

  const Vector parts{
      {std::pow(1 + 0.02 * std::pow(pi, 4), 2) / 2, 49.0 / 8, 0.08 * std::pow(pi, 8) / 225}};
  CHECK(variance(f) == doctest::Approx(parts.sum()));
  CHECK(sobol_indices(f).first_order[0] == doctest::Approx(parts[0] / parts.sum()));
  CHECK(sobol_indices(f).total[2] == doctest::Approx(parts[2] / parts.sum()));
  CHECK(sobol_indices(f, {"x1", "x3"}).interaction == doctest::Approx(parts[2] / parts.sum()));
  CHECK(sobol_indices(TreeFunction::constant(space, 3)).total.isZero(0));
}

TEST_CASE("reductions of a chain of 1,000 nodes are right, though its halves are out of range") {
  const TreeFunction f = long_product(0.05, 100, 0.01);
  const double whole = std::pow(1.0025, 1000) - 1;
  CHECK(mean(f) == doctest::Approx(1));
  CHECK(variance(f) == doctest::Approx(whole));
  const double end = 1 + 0.05 * std::sqrt(3);
  CHECK(marginal(f, {"x1", "x1000"})(Matrix::Ones(1, 2))[0] == doctest::Approx(end * end));
  Assignment first_half;
  for (const std::string& name : numbered_names(500)) first_half[name] = 1;
  CHECK(fix(f, first_half)(Matrix::Zero(1, 500))[0] == doctest::Approx(std::pow(end, 500)));
  CHECK(mean(hadamard(f, f)) == doctest::Approx(1 + whole));

  const SobolIndices indices = sobol_indices(long_product(0.05, 10, 10));
  CHECK(indices.first_order.isConstant(0.0025 / whole, 1e-8));
  CHECK(indices.total.isConstant(0.0025 * std::pow(1.0025, 999) / whole, 1e-8));
}
