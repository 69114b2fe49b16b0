#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "treeten/matrix.hpp"

namespace treeten {

struct Interval {
  double low = -1;
  double high = 1;

  double width() const { return high - low; }
  double centre() const { return (low + high) / 2; }
  bool operator==(const Interval&) const = default;
};

/// Nodes, and weights that sum to one.
struct Quadrature {
  Vector nodes;
  Vector weights;
};

/// What a model file says about a basis.
struct BasisDescription {
  std::string family;
  std::map<std::string, std::vector<double>> parameters;

  bool operator==(const BasisDescription&) const = default;
};

/// Linearly independent functions of one variable, with a probability measure for that variable.
/// Derive from this for a basis of your own. Its methods are called from several threads at once.
///
/// Put the constant first and the other functions in order from smooth to rough, as every built-in
/// basis does. Regression's start and damped penalty, and the density sketch, orthonormalise the
/// functions in this order and favour the early ones.
class BasisFunctions {
 public:
  virtual ~BasisFunctions() = default;

  virtual Index size() const = 0;
  /// out(i, j) is function j at x[i].
  virtual void values(const VectorView& x, MatrixSlot out) const = 0;
  virtual void derivatives(const VectorView& x, MatrixSlot out) const = 0;
  /// A rule for the measure that is exact, or nearly so, for products of this many functions.
  virtual Quadrature quadrature(Index factors) const = 0;
  /// The interval that holds all or practically all of the measure.
  virtual Interval domain() const = 0;
  /// Two bases of one size and one description count as equal.
  virtual BasisDescription description() const = 0;

  /// The measure's density at each x, or its probability if it is discrete. Only a Density needs
  /// this, and the default refuses.
  virtual Vector weight(const VectorView& x) const;
  /// Ascending points that enclose the measure, between which the weight and the functions are
  /// smooth. By default, the ends of the domain.
  virtual Vector breakpoints() const;
  /// Whether the measure sits on the breakpoints alone.
  virtual bool is_discrete() const { return false; }
  /// Single values with a probability of their own, in a measure that is not discrete. Each is held
  /// as the narrow piece between the two breakpoints around it.
  virtual std::vector<double> atoms() const { return {}; }
};

/// An immutable basis, cheap to copy.
class Basis {
 public:
  static constexpr Index max_size = 4096;

  explicit Basis(std::shared_ptr<const BasisFunctions> functions);

  const BasisFunctions& functions() const { return *functions_; }
  Index size() const { return means().size(); }
  Interval domain() const { return functions_->domain(); }
  Matrix values(const VectorView& x) const;
  Matrix derivatives(const VectorView& x) const;

  /// The integral of each function under the measure.
  const Vector& means() const { return moments_->means; }
  /// The integrals of the products of two functions.
  const Matrix& gram() const { return moments_->gram; }
  /// The coefficients of the function in the span that is nearest to the constant 1.
  const Vector& one() const { return moments_->one; }

  /// For a category, what its values 0, 1, ... are called. Otherwise empty.
  const std::vector<std::string>& labels() const;
  /// The basis must be discrete on those values.
  Basis with_labels(std::vector<std::string> labels) const;

  /// For a basis of a fit, the distribution of its variable in the data. Otherwise null. Means,
  /// variances and Sobol indices follow it in place of the measure.
  const Quadrature* observed() const { return observed_.get(); }
  /// With null, it has none. It has no part in equality.
  Basis with_observed(const Quadrature* rule) const;

  bool operator==(const Basis& other) const;

 private:
  struct Moments {
    Vector means;
    Matrix gram;
    Vector one;
  };

  std::shared_ptr<const BasisFunctions> functions_;
  std::shared_ptr<const Moments> moments_;
  std::shared_ptr<const std::vector<std::string>> labels_;
  std::shared_ptr<const Quadrature> observed_;
};

/// By the name of a variable, the labels of its values 0, 1, ...
using Categories = std::map<std::string, std::vector<std::string>>;

/// How polynomials go on outside their interval: as themselves, or as their Taylor polynomial at
/// the nearer end, which keeps high degrees from exploding there.
enum class Tails { constant, linear, quadratic, polynomial };

/// Legendre polynomials up to a degree, orthonormal under the uniform measure on the interval.
Basis legendre(Index degree, Interval interval = {}, Tails tails = Tails::polynomial);

/// 1, cos t, sin t, cos 2t, ... with the interval as their period, orthonormal under the uniform
/// measure on it.
Basis fourier(Index harmonics, Interval period = {});

/// Hermite polynomials up to a degree, orthonormal under a normal distribution.
Basis hermite(Index degree, double mean = 0, double deviation = 1);

/// The span of the B-splines on ascending knots, which include both ends once. Each repeat of an
/// inner knot costs one continuous derivative there. The splines are recombined to be orthonormal
/// under the uniform measure and ordered by roughness. They are constant beyond the ends.
Basis b_splines(Index degree, std::vector<double> knots);
/// The same on pieces of equal width.
Basis b_splines(Index degree, Index pieces, Interval interval = {});

/// All functions of a variable that takes these ascending values, with equal probabilities unless
/// weights are given: orthonormal polynomials in the value's position. Any other number counts as
/// the nearest value.
Basis discrete(std::vector<double> values, std::vector<double> weights = {});

/// A discrete basis with these labels, weighted by how often each place among them occurs in a
/// column.
Basis category(std::vector<std::string> labels, const VectorView& column);

/// Legendre polynomials of a histogram's distribution function, which are orthonormal under that
/// histogram. They resolve a variable finely where it is often found. There is a weight per bin.
/// Each of the `atoms` lies inside a narrow bin, and stands for all of it.
Basis quantile_legendre(Index degree, std::vector<double> edges, std::vector<double> weights,
                        std::vector<double> atoms = {});

}  // namespace treeten
