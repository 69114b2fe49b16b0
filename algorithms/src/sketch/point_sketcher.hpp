#pragma once

#include "skeleton.hpp"
#include "test_points.hpp"
#include "variable_nodes.hpp"

namespace treeten::detail {

/// Interpolates from fresh, oversampled pivots. That takes many more evaluations than a cross, and
/// bears kinks, noise and narrow clouds of points better.
class PointSketcher {
 public:
  /// All arguments must outlive this object.
  PointSketcher(const FunctionSpace& space, const InterpolationOptions& options,
                GridSampler& sampler, TestPoints& points);

  /// The notable points are offered to every bond. They lead the candidates.
  TreeFunction sketch(double tolerance, const VariableNodes& grid, const Matrix& notable,
                      const Matrix& candidates);

 private:
  void sketch_bond(const Arc& up, double tolerance, const Matrix& notable);
  void choose_pivots(const Arc& arc, const Matrix& functions, const Matrix& candidates);
  GridAxis branch_axis(const Arc& arc) const;
  Array solve_node(Node node, const VariableNodes& grid);

  const FunctionSpace& space_;
  const Tree& tree_;
  const InterpolationOptions& options_;
  GridSampler& sampler_;
  TestPoints& points_;
  std::vector<Index> rank_limits_;
  std::vector<Index> ranks_tried_;
  BranchSketches branches_;
  /// Per arc, the points whose coordinates behind the arc are its functionals.
  std::vector<Matrix> pivots_;
};

}  // namespace treeten::detail
