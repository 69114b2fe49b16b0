#pragma once

#include <array>
#include <vector>

#include "treeten/array.hpp"
#include "treeten/hjb/value_function.hpp"

namespace treeten::hjb {

/// A value that is held whole, at the nodes of a grid, and interpolated by local cubics that are
/// exact for parabolas. The search for actions is drawn to any mistake that is too low. So a cubic
/// is straightened where it would ring, as at the foot of a cliff, and past a side of the grid the
/// value rises unless parabolas predict it well there.
class ValueTable final : public ValueFunction {
 public:
  static constexpr Index max_axes = 7;
  static constexpr Index least_knots = 4;

  /// Ascending knots per state, and an axis of finite values for each. Along an axis that is
  /// discrete, a state on a knot is looked up, and fewer knots will do.
  ValueTable(std::vector<Vector> knots, Array values, std::vector<bool> are_discrete = {});

  const std::vector<Vector>& knots() const { return knots_; }
  const Array& values() const { return values_; }

  Vector evaluate(const MatrixView& states, Matrix* gradient) const override;
  std::string description() const override;
  ValueRecord record() const override;
  static ValuePointer load(const ValueRecord& record, const Problem& problem);

  /// The interval of an axis that holds x, or the nearest one.
  Index cell_of(Index axis, double x) const;
  /// An estimate of the interpolation error that each axis causes in the cell of each state.
  Matrix errors(const MatrixView& states) const;

 private:
  /// Weights on the four knots from `first` on. The bends are half the second derivatives at the
  /// cell's ends, in units of its width.
  struct Cell {
    Eigen::Vector4d start;
    Eigen::Vector4d rise;
    Eigen::Vector4d left_bend;
    Eigen::Vector4d right_bend;
    Index first = 0;
    double inverse_width = 0;
  };
  /// How the value goes on past one end of an axis.
  struct Side {
    /// The share that is kept of each line's own slope.
    double trust = 0;
    /// The slope, and half the second derivative, that all lines get besides.
    double slope = 0;
    double bend = 0;
  };
  struct Axis {
    Index stride = 1;
    std::vector<Cell> cells;
    std::array<Side, 2> sides;
  };
  struct Place;
  using Places = std::array<Place, max_axes>;
  /// The derivatives along each axis, and then the value.
  using Jet = Eigen::Matrix<double, max_axes + 1, 1>;

  Axis make_axis(Index axis, Index stride) const;
  /// From the values along an axis, a line per row, and the distances of its knots from the end.
  static Side make_side(const Matrix& lines, const Vector& depths);
  /// Returns the first of the nodes around a state.
  const double* locate(const MatrixView& states, Index row, Places& places) const;
  Jet interpolate(const Places& places, Index axis, const double* corner) const;

  std::vector<Vector> knots_;
  Array values_;
  std::vector<bool> are_discrete_;
  std::vector<Axis> axes_;
};

std::vector<bool> discrete_axes(const Problem& problem);

}  // namespace treeten::hjb
