#pragma once

#include <vector>

#include "../common/shards.hpp"

namespace treeten::hjb {

/// A sum of a function of each state. Each is the Catmull-Rom spline through its values at some
/// knots, and is level past them.
class Additive {
 public:
  /// Four or more ascending knots per state, and their values, state after state.
  Additive(std::vector<Vector> knots, Vector values);

  const std::vector<Vector>& knots() const { return knots_; }
  const Vector& values() const { return values_; }

  /// `gradient`, unless null, is added to.
  Vector evaluate(const MatrixView& states, Matrix* gradient) const;

 private:
  std::vector<Vector> knots_;
  Vector values_;
  /// Per state, a column of coefficients for each cell.
  std::vector<Eigen::Matrix4Xd> cubics_;
};

/// All values of a state that has few, and else so many of its quantiles.
std::vector<Vector> first_spline_knots(const Shards& states, Index count);

/// As many knots, moved towards the cells where the weighted gradients are missed. So they come to
/// resolve what no polynomial could, such as a logarithm near its pole.
std::vector<Vector> moved_knots(std::vector<Vector> knots, Index count, const Shards& states,
                                const Shards& gradient_misses, const Vector& weights);

struct AdditiveFit {
  Additive splines;
  /// The Hessian of a quadratic form about the centre, with a zero diagonal.
  Matrix couplings;
};

struct AdditiveTargets {
  Shards states;
  Vector values;
  Vector weights;
  /// At the first states. An entry's weight is that of its row times that of its column.
  Shards gradients;
  Vector row_weights;
  Vector column_weights;
};

/// By least squares, with the products of pairs of states unless `centre` is empty.
AdditiveFit additive_fit(std::vector<Vector> knots, const Vector& centre,
                         const AdditiveTargets& targets);

}  // namespace treeten::hjb
