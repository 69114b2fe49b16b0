#include "treeten/array.hpp"

#include <algorithm>
#include <numeric>

#include <fmt/ranges.h>

#include "treeten/error.hpp"
#include "treeten/support/memory.hpp"

namespace treeten {

using detail::require;

Index detail::entry_count(const Shape& shape) {
  Index count = 1;
  for (const Index extent : shape) {
    require(extent >= 0, "the shape {} has a negative extent", shape);
    require(count == 0 || extent <= Array::max_size / count,
            "an array of shape {} is past the limit of {} entries", shape, Array::max_size);
    count *= extent;
  }
  return count;
}

bool detail::next_position(std::vector<Index>& position, const Shape& shape) {
  for (Index axis = std::ssize(shape) - 1; axis >= 0; --axis) {
    if (++position[axis] < shape[axis]) return true;
    position[axis] = 0;
  }
  return false;
}

namespace {

/// An array seen as (before, axis, after).
struct AxisSplit {
  Index before = 1;
  Index extent = 1;
  Index after = 1;
};

AxisSplit split_at(const Shape& shape, Index axis) {
  require(axis >= 0 && axis < std::ssize(shape), "an array of shape {} has no axis {}", shape,
          axis);
  AxisSplit split{.extent = shape[axis]};
  for (Index i = 0; i < axis; ++i) split.before *= shape[i];
  for (Index i = axis + 1; i < std::ssize(shape); ++i) split.after *= shape[i];
  return split;
}

}  // namespace

Array::Array(Shape shape) : shape_(std::move(shape)) {
  const Index count = detail::entry_count(shape_);
  require_memory(sizeof(double) * static_cast<double>(count), "an array",
                 "lower the ranks or the degree");
  entries_.setZero(count);
}

Array::Array(Shape shape, Vector entries) : shape_(std::move(shape)), entries_(std::move(entries)) {
  require(entries_.size() == detail::entry_count(shape_), "{} entries do not fill the shape {}",
          entries_.size(), shape_);
}

Index Array::offset(const std::vector<Index>& position) const {
  const auto inside = [](Index at, Index extent) { return at >= 0 && at < extent; };
  require(std::ranges::equal(position, shape_, inside), "the position {} is outside the shape {}",
          position, shape_);
  Index flat = 0;
  for (Index axis = 0; axis < order(); ++axis) flat = flat * shape_[axis] + position[axis];
  return flat;
}

Array Array::permuted(const std::vector<Index>& axes) const {
  std::vector<Index> identity(order());
  std::iota(identity.begin(), identity.end(), 0);
  require(std::ranges::is_permutation(axes, identity), "{} is no permutation of {} axes", axes,
          order());
  if (axes == identity) return *this;

  Shape shape;
  std::vector<Index> strides;
  for (const Index axis : axes) {
    shape.push_back(shape_[axis]);
    strides.push_back(split_at(shape_, axis).after);
  }
  if (size() == 0) return Array(std::move(shape));
  Vector entries(size());
  const Shape outer(shape.begin(), shape.end() - 1);
  std::vector<Index> position(outer.size(), 0);
  double* out = entries.data();
  do {
    const double* in = entries_.data() + std::inner_product(position.begin(), position.end(),
                                                            strides.begin(), Index{});
    for (Index i = 0; i < shape.back(); ++i) *out++ = in[i * strides.back()];
  } while (detail::next_position(position, outer));
  return {std::move(shape), std::move(entries)};
}

Matrix Array::unfold(Index axis) const {
  const auto [before, extent, after] = split_at(shape_, axis);
  Matrix matrix(before * after, extent);
  for (Index i = 0; i < before; ++i) {
    matrix.middleRows(i * after, after) =
        Eigen::Map<const Matrix>(entries_.data() + i * extent * after, after, extent);
  }
  return matrix;
}

Array Array::fold(const MatrixView& matrix, Shape shape, Index axis) {
  const AxisSplit split = split_at(shape, axis);
  require(matrix.rows() == split.before * split.after,
          "{} rows do not fold into the shape {} along axis {}", matrix.rows(), shape, axis);
  shape[axis] = matrix.cols();
  Array array(std::move(shape));
  for (Index i = 0; i < split.before; ++i) {
    Eigen::Map<Matrix>(array.entries_.data() + i * matrix.cols() * split.after, split.after,
                       matrix.cols()) = matrix.middleRows(i * split.after, split.after);
  }
  return array;
}

Array Array::transformed(Index axis, const MatrixView& matrix) const {
  require(split_at(shape_, axis).extent == matrix.rows(),
          "axis {} of the shape {} does not match a matrix of {} rows", axis, shape_,
          matrix.rows());
  return fold(unfold(axis) * matrix, shape_, axis);
}

}  // namespace treeten
