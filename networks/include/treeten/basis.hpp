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
  virtual BasisDescription description() const = 0;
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

  bool operator==(const Basis& other) const;

 private:
  struct Moments {
    Vector means;
    Matrix gram;
    Vector one;
  };

  std::shared_ptr<const BasisFunctions> functions_;
  std::shared_ptr<const Moments> moments_;
};

/// How polynomials go on outside their interval: as themselves, or as their Taylor polynomial at
/// the nearer end, which keeps high degrees from exploding there.
enum class Tails { constant, linear, quadratic, polynomial };

/// Legendre polynomials up to a degree, orthonormal under the uniform measure on the interval.
Basis legendre(Index degree, Interval interval = {}, Tails tails = Tails::polynomial);

}  // namespace treeten
