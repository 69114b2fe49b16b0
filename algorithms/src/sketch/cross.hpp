#pragma once

#include <vector>

#include "grid_sampler.hpp"

namespace treeten::detail {

/// Thrown when rounding has made the values at a bond's pivots singular.
struct SingularCrossing : std::exception {};

/// Cross approximation on a tree, one pivot at a time, after Savostyanov (2014). A bond's pivots
/// are grid points, and a node keeps the function's values where its variables' nodes cross its
/// bonds' pivots. Pivots only ever join, so nearly every evaluation stays in use.
class GreedyCross {
 public:
  /// `nodes` has the grid of each variable. The function must not be zero at the first pivot. The
  /// tree and the sampler must outlive this object.
  GreedyCross(const Tree& tree, std::vector<Vector> nodes, GridSampler& sampler,
              const Matrix& first_pivot, Index max_rank, RandomStream random);

  // These add at most one pivot to each bond, where it mends a miss above the threshold, and say
  // whether they added any.

  /// Searches the grid around each bond.
  bool sweep(double threshold);
  /// Offers one grid point to all bonds. That finds what no two neighbours show.
  bool insert(const Matrix& point, double threshold);
  /// Traces a miss at a grid point to the bonds that cause it. One always does, if perhaps at
  /// another point.
  bool mend(const Matrix& point, double threshold);

  /// With the variables' axes on their nodes.
  std::vector<Array> cores() const;

 private:
  /// A bond's own axis gets the given points.
  std::vector<GridAxis> axes_at(Node node, Edge bond, const Matrix& points) const;
  Vector slice(const Arc& arc, const Matrix& point);
  /// Moves the point's coordinates behind the arc to those of a row of the slices there.
  void place(const Arc& arc, Index row, Matrix& point) const;
  Matrix crossing(const Arc& arc, const Matrix& behind, const Matrix& ahead);
  /// The values at arc.from as combinations of those at the bond's pivots.
  Matrix weights(const Arc& arc) const;
  /// Per bond, the point's coordinates below it as a combination of its pivots'.
  std::vector<Vector> shares_of(const Matrix& point) const;
  /// Crosses the whole grid at arc.from with the point's coordinates ahead.
  bool challenge(const Arc& arc, const Matrix& point, double threshold);
  bool can_grow(const Arc& arc) const;
  double least_miss(const Arc& arc, double threshold) const;
  bool search(const Arc& arc, double threshold);
  void add(const Arc& arc, const Matrix& point);

  const Tree& tree_;
  std::vector<Vector> nodes_;
  GridSampler& sampler_;
  Index max_rank_;
  RandomStream random_;
  /// Towards the root.
  std::vector<Arc> arcs_;
  std::vector<Array> values_;
  /// Per bond, its pivots, and the values where their two sides cross, with the root's in columns.
  /// `uppers_` has the end that is nearer to the root.
  std::vector<Matrix> pivots_;
  std::vector<Matrix> crossings_;
  std::vector<Node> uppers_;
};

/// The places of the nodes that are nearest to a point's coordinates.
std::vector<Index> nearest_places(const std::vector<Vector>& nodes, const MatrixView& point);
/// Each point moved to those nodes.
Matrix on_nodes(const std::vector<Vector>& nodes, Matrix points);

}  // namespace treeten::detail
