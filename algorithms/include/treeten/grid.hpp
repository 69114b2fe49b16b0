#pragma once

#include "treeten/interpolation.hpp"
#include "treeten/network_operator.hpp"

namespace treeten {

/// It has the points low + (high - low) i / 2^bits, for i from 0 to 2^bits - 1.
struct GridAxis {
  std::string name;
  Interval range;
  Index bits = 20;
  /// Whether its first digit is the least significant, as after a Fourier transform.
  bool is_reversed = false;
};

struct GridInterpolation {
  TreeNetwork network;
  InterpolationSummary summary;
};

/// A grid with a site per binary digit: the quantics format. The digits of an axis x are called
/// x_1, x_2, ... from the most significant on, and they are the tree's variables, one axis after
/// another.
class Grid {
 public:
  static constexpr Index max_bits = 52;
  static constexpr Index default_max_rank = 128;

  /// The layout is "interleaved", a train that takes a digit of each axis in turn; "comb", a train
  /// per axis, joined at their first digits; or a shape or Newick text as for Tree::from_shape.
  explicit Grid(const std::vector<GridAxis>& axes, std::string_view layout = "interleaved");
  /// If the tree has none of the digits' names, its variables stand for them in order.
  Grid(std::vector<GridAxis> axes, const Tree& tree);

  const std::vector<GridAxis>& axes() const { return axes_; }
  const Tree& tree() const { return tree_; }

  /// A function's values. The options' points are in the grid's coordinates.
  GridInterpolation interpolate(const BlackBox& function, InterpolationOptions options = {
                                                              .max_rank = default_max_rank}) const;
  /// At the nearest points of the grid. A point outside its ranges is an error.
  ComplexVector values(const TreeNetwork& u, const MatrixView& points) const;
  /// The sum of the values times a cell's volume.
  Complex integral(const TreeNetwork& u) const;

  /// The sum of the second differences. Values past the ends are zero, unless it is periodic.
  NetworkOperator laplacian(bool is_periodic = false) const;
  /// Moves the values this many cells up an axis, with the same rule at the ends.
  NetworkOperator shift(std::string_view name, Index cells, bool is_periodic = false) const;
  /// The unitary discrete Fourier transform along an axis, with the sign of exp(-2 pi i j k / N).
  /// Its rank is low only because its result has the digits in reverse order; see `frequencies`.
  NetworkOperator fourier(std::string_view name) const;
  /// The grid on which to read that result. The axis holds the frequencies k / (high - low).
  Grid frequencies(std::string_view name) const;

 private:
  Index axis_number(std::string_view name) const;
  /// The variables of an axis, from the most significant digit on.
  std::vector<Index> digits_of(Index axis) const;
  SitePositions positions_of(const MatrixView& points) const;
  /// The operator with these cores on the digits of an axis, and the identity on the others.
  NetworkOperator along(Index axis, std::vector<Tensor> cores) const;

  std::vector<GridAxis> axes_;
  Tree tree_;
};

}  // namespace treeten
