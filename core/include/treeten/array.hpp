#pragma once

#include <vector>

#include "treeten/matrix.hpp"

namespace treeten {

using Shape = std::vector<Index>;

/// A dense array whose axes are known by position. It is stored row-major, as in NumPy.
class Array {
 public:
  /// The most entries that one array may hold (32 GiB).
  static constexpr Index max_size = Index{1} << 32;

  /// The scalar zero.
  Array() : Array(Shape{}) {}
  /// All zeros.
  explicit Array(Shape shape);
  Array(Shape shape, Vector entries);

  /// The inverse of unfold. The axis takes its extent from the matrix's columns.
  static Array fold(const MatrixView& matrix, Shape shape, Index axis);

  const Shape& shape() const { return shape_; }
  Index order() const { return std::ssize(shape_); }
  Index extent(Index axis) const { return shape_[axis]; }
  Index size() const { return entries_.size(); }

  const Vector& entries() const { return entries_; }
  Eigen::Map<Vector> entries() { return {entries_.data(), entries_.size()}; }
  double at(const std::vector<Index>& position) const { return entries_[offset(position)]; }
  double& at(const std::vector<Index>& position) { return entries_[offset(position)]; }

  /// Axis i of the result is axis `axes[i]` of this array.
  Array permuted(const std::vector<Index>& axes) const;
  /// A matrix with one column per position on the axis; the other axes, in order, make the rows.
  Matrix unfold(Index axis) const;
  /// result(..., j, ...) = sum over i of this(..., i, ...) matrix(i, j).
  Array transformed(Index axis, const MatrixView& matrix) const;

 private:
  Index offset(const std::vector<Index>& position) const;

  Shape shape_;
  Vector entries_;
};

namespace detail {

/// The product of the extents. Refuses a negative extent and a product past Array::max_size.
Index entry_count(const Shape& shape);

/// Steps a position through a shape in row-major order; false once it wraps around to zero.
bool next_position(std::vector<Index>& position, const Shape& shape);

}  // namespace detail
}  // namespace treeten
