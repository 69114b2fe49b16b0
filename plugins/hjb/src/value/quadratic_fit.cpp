#include "quadratic_fit.hpp"

#include <algorithm>
#include <array>

#include "treeten/support/linalg.hpp"
#include "treeten/support/parallel.hpp"

#include "../common/subspace.hpp"
#include "../common/tuning.hpp"

namespace treeten::hjb {
namespace {

/// Calls `work` on all threads with the columns of a square matrix, a few at a time. They come from
/// both ends in turn, so that a triangle is shared evenly.
void for_columns(Index size, const std::function<void(Index first, Index count)>& work) {
  constexpr Index width = 128;
  const Index panels = (size + width - 1) / width;
  for_blocks(panels, 1, [&](Range turn) {
    const Index half = turn.begin / 2;
    const Index first = width * (turn.begin % 2 == 0 ? half : panels - 1 - half);
    work(first, std::min(width, size - first));
  });
}

}  // namespace

GradientFit::GradientFit(const Shards& states, const VectorView& weights)
    : roots_((weights / weights.sum()).cwiseSqrt()),
      centre_(mean_of(states)),
      offsets_(states.mapped(states.cols(), [&](Range rows) -> Matrix {
        return weighted(rows, states.block(rows).rowwise() - centre_.transpose());
      })) {
  const Index size = states.cols();
  Matrix lower = Matrix::Zero(size, size);
  Matrix room;
  for (const Range rows : offsets_.ranges()) {
    const MatrixView offsets = offsets_.seen(rows, room);
    for_columns(size, [&](Index first, Index count) {
      lower.block(first, first, size - first, count).noalias() +=
          offsets.rightCols(size - first).transpose() * offsets.middleCols(first, count);
    });
  }
  const Vector scales = lower.diagonal().cwiseSqrt().cwiseInverse();
  lower = scales.asDiagonal() * lower * scales.asDiagonal();
  whitener_ = ordered_whitener(lower);
  whitener_ = scales.asDiagonal() * whitener_;
}

Matrix GradientFit::weighted(Range rows, const MatrixView& entries) const {
  return roots_.segment(rows.begin, rows.size).asDiagonal() * entries;
}

Vector GradientFit::mean_of(const Shards& rows) const {
  return rows.sum(rows.cols(), 1, [&](Range shard) -> Matrix {
    return rows.block(shard).transpose() * roots_.segment(shard.begin, shard.size).cwiseAbs2();
  });
}

Quadratic GradientFit::quadratic(const Shards& gradients) const {
  const Index size = centre_.size();
  Matrix one_sided = Matrix::Zero(size, size);
  std::array<Matrix, 2> rooms;
  for (const Range rows : offsets_.ranges()) {
    const MatrixView offsets = offsets_.seen(rows, rooms[0]);
    const MatrixView slopes = gradients.seen(rows, rooms[1]);
    for_columns(size, [&](Index first, Index count) {
      one_sided.middleCols(first, count).noalias() +=
          offsets.transpose() * weighted(rows, slopes.middleCols(first, count));
    });
  }
  for_columns(size, [&](Index first, Index count) {
    const auto whitener = whitener_.triangularView<Eigen::Upper>();
    const Matrix white = whitener.transpose() * one_sided.middleCols(first, count);
    one_sided.middleCols(first, count) = whitener * white;
  });
  const Vector slope = mean_of(gradients);
  if (size > tuning::most_ridges) favour_quiet_side(gradients, slope, one_sided);
  return {.centre = centre_,
          .slope = slope,
          .hessian = Hessian((one_sided + one_sided.transpose()) / 2)};
}

Spectrum GradientFit::white_spectrum(Index count,
                                     const std::function<Matrix(const Matrix&)>& times) const {
  const auto whitener = whitener_.triangularView<Eigen::Upper>();
  return leading_spectrum(centre_.size(), count, [&](const Matrix& span) -> Matrix {
    return whitener.solve(times(whitener.transpose().solve(span)));
  });
}

/// Each mixed derivative is found twice, from the slopes along either direction. What is not
/// quadratic often lies along a few, and makes their slopes noisy, so those count for less.
void GradientFit::favour_quiet_side(const Shards& gradients, const Vector& slope,
                                    Matrix& one_sided) const {
  constexpr Index count = tuning::most_ridges;
  const Spectrum noise = white_spectrum(2 * count, [&](const Matrix& span) -> Matrix {
    const Matrix bent = one_sided * span;
    return gradients.sum(span.rows(), span.cols(), [&](Range rows) -> Matrix {
      const MatrixView slopes = gradients.block(rows);
      const Matrix misses = weighted(rows, (slopes * span).rowwise() - slope.transpose() * span) -
                            offsets_.block(rows) * bent;
      return slopes.transpose() * weighted(rows, misses);
    });
  });
  const Matrix noisy = noise.vectors.rightCols(count);
  const Eigen::ArrayXd loud = noise.values.tail(count).cwiseMax(0);
  const auto shares_against = [&](double quiet) -> Vector {
    return (loud > quiet).select((loud - quiet) / (loud + quiet), 0);
  };

  const auto whitener = whitener_.triangularView<Eigen::Upper>();
  const Matrix across = whitener.transpose().solve(noisy);
  Matrix gaps = whitener.solve(one_sided * across - one_sided.transpose() * across);
  Matrix inner = noisy.transpose() * gaps;
  gaps = (gaps - noisy * inner) *
         shares_against(std::max(0.0, noise.values.reverse()[count])).asDiagonal();
  for (Index i = 0; i < count; ++i) inner.row(i) *= shares_against(loud[i]).asDiagonal();
  one_sided -= (whitener_ * (gaps + noisy * inner)) * (whitener_ * noisy).transpose();
}

Matrix GradientFit::main_directions(const Shards& gradients, Index most) const {
  const auto [vectors, energies] = white_spectrum(2 * most, [&](const Matrix& span) -> Matrix {
    return gradients.sum(span.rows(), span.cols(), [&](Range rows) -> Matrix {
      const MatrixView slopes = gradients.block(rows);
      return slopes.transpose() * weighted(rows, weighted(rows, slopes * span));
    });
  });
  const Index count = std::clamp<Index>(
      (energies.array() > tuning::least_ridge_energy * energies.maxCoeff()).count(), 1, most);
  return whitener_ * vectors.rightCols(count).rowwise().reverse();
}

}  // namespace treeten::hjb
