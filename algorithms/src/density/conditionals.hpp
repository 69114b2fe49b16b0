#pragma once

#include <functional>
#include <vector>

#include "treeten/density.hpp"

#include "cells.hpp"

namespace treeten::detail {

/// The conditionals of a density, each variable given those before it in a descent of the tree.
/// They come from one cache of messages with a row per point, in which a variable that is still to
/// come shows its basis's means. Fixing it outdates only the messages that leave its node, so a
/// point costs a few passes over the tree.
class Conditionals {
 public:
  /// `floor` is the least that a conditional may be, relative to its variable's weight.
  Conditionals(TreeFunction function, double floor);

  const TreeFunction& function() const { return function_; }

  Draws sample(Index count, const SampleOptions& options) const;

  struct Scores {
    Vector log_densities;
    /// As in Draws.
    Vector negative_shares;
  };
  Scores score(const MatrixView& points) const;

 private:
  /// One variable's conditionals at a block of points, with a row per point.
  struct Step {
    Index variable = 0;
    /// In the variable's basis, before the repair and of mass one.
    Matrix coefficients;
    /// Of each cell, after it is raised to the floor.
    Matrix masses;
    /// The mass that raising added.
    Vector added;
  };

  /// Asks `settle` for each variable's basis values at the points, and adds up the negative shares.
  void walk(Index rows, const std::function<Matrix(const Step&)>& settle,
            Vector& negative_sums) const;
  /// Completes a step from coefficients of any scale, and returns the sum of the negative shares.
  double repair(Step& step) const;
  Vector draw(const Step& step, RandomStream& random) const;

  TreeFunction function_;
  double floor_;
  std::vector<Index> order_;
  std::vector<Cells> cells_;
};

}  // namespace treeten::detail
