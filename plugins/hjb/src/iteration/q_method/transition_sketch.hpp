#pragma once

#include "treeten/interpolation.hpp"
#include "treeten/tree_operator.hpp"

#include "../../policy/backup.hpp"

namespace treeten::hjb {

/// The density of one step's transitions (x, a, x'), from x and a uniform in their boxes, sketched
/// on Q's tree with each x'(i) beside x(i).
class TransitionSketch {
 public:
  TransitionSketch(const Integrator& integrator, const Tree& q_tree, Index samples,
                   const RandomStream& random);

  /// The approximation Q(x, a) = f(x, a) dt + (P v)(x, a) / (P 1)(x, a). In theory P 1 is one;
  /// dividing by it cancels much of the sketch's error.
  BlackBox backup_of(const ValueFunction& next_value) const;

  /// That backup, interpolated on the boxes, as a function of Q's space.
  TreeFunction start_for(const FunctionSpace& q_space, const ValueFunction& next_value,
                         InterpolationOptions options) const;

 private:
  Problem problem_;
  Interval times_;
  TreeOperator transition_;
};

}  // namespace treeten::hjb
