#pragma once

#include <map>
#include <numeric>

#include "treeten/tensor.hpp"

#include "../blocks/reshuffle.hpp"
#include "directions.hpp"

namespace treeten::detail {

/// The diagonal blocks of a matrix, by the charge of their rows. A dense tensor has one.
template <typename Scalar>
using BlockDiagonal = std::map<Charge, MatrixOf<Scalar>>;

/// A tensor as a matrix with a row per position on some of its legs.
template <typename Scalar>
class Unfolding {
 public:
  using Dense = MatrixOf<Scalar>;

  Unfolding(const Tensor& tensor, const Legs& legs)
      : rows_(legs), columns_(without(tensor.legs(), legs)), is_sparse_(tensor.is_block_sparse()) {
    Legs order = columns_;
    for (const Leg& leg : legs) order.push_back(tensor.legs()[tensor.axis(leg)]);
    if (!is_sparse_) {
      const Tensor ordered = tensor.permuted(std::move(order));
      const Index rows = entry_count(sizes_of(legs));
      const auto& imaginary = ordered.imaginary();
      blocks[{}] = matrix_at(ordered.real().entries(), imaginary ? imaginary->entries() : Vector(),
                             0, rows, ordered.size() / rows);
      return;
    }
    require(std::ranges::is_permutation(order, tensor.legs()),
            "a leg to split off is listed twice");
    std::vector<Index> axes;
    Flow flow{{}, tensor.flow().total};
    for (const Leg& leg : order)
      flow.directions.push_back(tensor.flow().directions[axes.emplace_back(tensor.axis(leg))]);
    const auto middle = flow.directions.begin() + std::ssize(columns_);
    column_flow_ = {{flow.directions.begin(), middle}, flow.total};
    row_flow_ = {{middle, flow.directions.end()}, {}};
    // A row-major transpose is a column-major matrix.
    const BlockLayout layout(order, flow, std::ssize(columns_));
    const Reshuffle reshuffle(*tensor.blocks()->layout, layout, axes);
    Vector real(layout.size());
    Vector imaginary(tensor.is_complex() ? layout.size() : 0);
    reshuffle.run(tensor.stored_real().entries().data(), real.data());
    if (const auto& part = tensor.stored_imaginary())
      reshuffle.run(part->entries().data(), imaginary.data());
    for (const BlockLayout::Block& block : layout.blocks()) {
      blocks[layout.column_charge(block)] =
          matrix_at(real, imaginary, block.start, block.columns, block.rows);
    }
  }

  /// A new leg whose positions have these charges.
  Leg bond(Charges charges) const {
    return is_sparse_ ? Leg::with_charges(std::move(charges)) : Leg(std::ssize(charges));
  }

  /// The tensor with the rows' legs and then the bond. What the matrices leave out is zero.
  Tensor first_factor(const BlockDiagonal<Scalar>& matrices, const Leg& bond) const {
    Legs legs = rows_;
    legs.push_back(bond);
    Flow flow = row_flow_;
    flow.directions.push_back(-1);
    return folded(matrices, std::move(legs), flow, std::ssize(rows_));
  }
  /// The same with the bond and then the columns' legs. It takes the whole flow.
  Tensor last_factor(const BlockDiagonal<Scalar>& matrices, const Leg& bond) const {
    Legs legs = columns_;
    legs.insert(legs.begin(), bond);
    Flow flow = column_flow_;
    flow.directions.insert(flow.directions.begin(), 1);
    return folded(matrices, std::move(legs), flow, 1);
  }

  BlockDiagonal<Scalar> blocks;

 private:
  static Dense matrix_at(const Vector& real, const Vector& imaginary, Index start, Index rows,
                         Index columns) {
    Dense matrix = Eigen::Map<const Matrix>(real.data() + start, rows, columns).cast<Scalar>();
    if constexpr (std::is_same_v<Scalar, Complex>) {
      if (imaginary.size() > 0)
        matrix.imag() = Eigen::Map<const Matrix>(imaginary.data() + start, rows, columns);
    }
    return matrix;
  }

  Tensor folded(const BlockDiagonal<Scalar>& matrices, Legs legs, const Flow& flow,
                Index row_axes) const {
    Eigen::Matrix<Scalar, Eigen::Dynamic, 1> entries;
    const auto place = [&](const Dense& matrix, Index start, Index rows, Index columns) {
      Eigen::Map<Dense>(entries.data() + start, columns, rows)
          .topLeftCorner(matrix.cols(), matrix.rows()) = matrix.transpose();
    };
    std::shared_ptr<const Blocks> stored;
    std::optional<Reshuffle> reshuffle;
    Shape shape = sizes_of(legs);
    if (is_sparse_) {
      stored = Blocks::of(legs, flow);
      const BlockLayout layout(legs, flow, row_axes);
      entries.setZero(layout.size());
      for (const BlockLayout::Block& block : layout.blocks()) {
        const auto found = matrices.find(layout.row_charge(block));
        if (found != matrices.end()) place(found->second, block.start, block.rows, block.columns);
      }
      std::vector<Index> axes(legs.size());
      std::iota(axes.begin(), axes.end(), 0);
      reshuffle.emplace(layout, *stored->layout, axes);
      shape = {layout.size()};
    } else {
      const Index rows = entry_count({shape.begin(), shape.begin() + row_axes});
      entries.setZero(entry_count(shape));
      place(matrices.begin()->second, 0, rows, entries.size() / rows);
    }
    const auto array_of = [&](Vector part) {
      if (reshuffle && !reshuffle->is_identity()) reshuffle->run(Vector(part).data(), part.data());
      return Array(shape, std::move(part));
    };
    if constexpr (std::is_same_v<Scalar, Complex>) {
      std::optional<Array> imaginary;
      if ((entries.imag().array() != 0).any()) imaginary = array_of(entries.imag());
      return {std::move(legs), array_of(entries.real()), std::move(imaginary), stored};
    } else {
      return {std::move(legs), array_of(std::move(entries)), {}, stored};
    }
  }

  Legs rows_;
  Legs columns_;
  bool is_sparse_;
  Flow row_flow_;
  Flow column_flow_;
};

}  // namespace treeten::detail
