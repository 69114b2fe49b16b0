#include "hessian.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/random.hpp"
#include "treeten/support/interrupt.hpp"
#include "treeten/support/linalg.hpp"
#include "treeten/support/parallel.hpp"

#include "../common/tuning.hpp"

namespace treeten::hjb {
namespace {

using Tile = Hessian::Tile;

template <typename Whole>
auto place_of(const Tile& tile, Whole& whole) {
  return whole.block(tile.row, tile.column, tile.entries.rows(), tile.entries.cols());
}

/// Writes entries at a tile's place, and their mirror image.
void write_at(const Tile& tile, const Matrix& entries, Matrix& whole) {
  whole.block(tile.column, tile.row, entries.cols(), entries.rows()) = entries.transpose();
  place_of(tile, whole) = entries;
}

Index diagonal_tiles(const Hessian& hessian) {
  return (hessian.size() + Hessian::tile_size - 1) / Hessian::tile_size;
}

/// It must save a third of the work, in which the low rank counts about half a tile per row.
Index most_kept_tiles(const Hessian& hessian) {
  return 2 * std::ssize(hessian.tiles()) / 3 - diagonal_tiles(hessian) / 2;
}

/// The entries of left right' there.
Matrix product_at(const Tile& tile, const Matrix& left, const Matrix& right) {
  return left.middleRows(tile.row, tile.entries.rows()) *
         right.middleRows(tile.column, tile.entries.cols()).transpose();
}

/// A part of low rank that fits a matrix outside some tiles. Subspace iteration runs on the matrix
/// with those tiles replaced by the last fit. Weak directions enter late, or they would keep the
/// holes that the tiles leave at first.
Hessian low_rank_outside(Matrix matrix, const std::vector<const Tile*>& tiles) {
  Matrix span = qr(RandomStream().normal_matrix(matrix.rows(), tuning::hessian_rank)).q;
  Spectrum core{Matrix::Identity(span.cols(), span.cols()), Vector::Zero(span.cols())};
  Matrix image = span;
  for (Index round = 0; round < tuning::hessian_rounds; ++round) {
    check_for_interrupt();
    const Eigen::ArrayXd sizes = core.values.cwiseAbs();
    const Vector strong = (sizes >= sizes.maxCoeff() * std::pow(tuning::hessian_admission, round))
                              .select(core.values, 0);
    const Matrix left = span * (core.vectors * strong.asDiagonal() * core.vectors.transpose());
    for (const Tile* tile : tiles) write_at(*tile, product_at(*tile, left, span), matrix);
    span = qr(image).q;
    for_blocks(matrix.cols(), Hessian::tile_size, [&](Range part) {
      image.middleRows(part.begin, part.size).noalias() =
          matrix.middleCols(part.begin, part.size).transpose() * span;
    });
    core = spectrum(span.transpose() * image);
  }
  return {{}, span * core.vectors, core.values};
}

}  // namespace

Hessian::Hessian(const MatrixView& symmetric) : factors_(symmetric.rows(), 0) {
  for (Index row = 0; row < size(); row += tile_size) {
    for (Index column = 0; column <= row; column += tile_size) {
      tiles_.push_back({row, column,
                        symmetric.block(row, column, std::min(tile_size, size() - row),
                                        std::min(tile_size, size() - column))});
    }
  }
}

Matrix Hessian::whole() const {
  Matrix sum = factors_ * weights_.asDiagonal() * factors_.transpose();
  for (const Tile& tile : tiles_) write_at(tile, place_of(tile, sum) + tile.entries, sum);
  return sum;
}

Matrix Hessian::times(const MatrixView& rows) const {
  Matrix products = rows * factors_ * weights_.asDiagonal() * factors_.transpose();
  for (const auto& [row, column, entries] : tiles_) {
    products.middleCols(column, entries.cols()).noalias() +=
        rows.middleCols(row, entries.rows()) * entries;
    if (row == column) continue;
    products.middleCols(row, entries.rows()).noalias() +=
        rows.middleCols(column, entries.cols()) * entries.transpose();
  }
  return products;
}

Vector Hessian::forms(const MatrixView& rows) const {
  Vector sums = (rows * factors_).cwiseAbs2() * weights_;
  Matrix products;
  for (const auto& [row, column, entries] : tiles_) {
    products.noalias() = rows.middleCols(row, entries.rows()) * entries;
    const double copies = row == column ? 1 : 2;
    for (Index i = 0; i < entries.cols(); ++i)
      sums += copies * products.col(i).cwiseProduct(rows.col(column + i));
  }
  return sums;
}

bool is_worth_compressing(const Hessian& hessian) {
  return 2 * diagonal_tiles(hessian) <= most_kept_tiles(hessian);
}

Hessian compressed(const Hessian& hessian, const Vector& scales,
                   const std::function<bool(const Hessian&)>& suffices) {
  const Index diagonal = diagonal_tiles(hessian);
  const Index most = most_kept_tiles(hessian);
  const Matrix scaled = scales.asDiagonal() * hessian.whole() * scales.asDiagonal();

  std::vector<std::pair<double, const Tile*>> misses;
  for (const Tile& tile : hessian.tiles())
    misses.emplace_back(tile.row == tile.column ? HUGE_VAL : 0, &tile);
  for (Index count = diagonal; count <= most; count += std::max(diagonal, count / 2)) {
    std::ranges::stable_sort(misses, std::greater(), [](const auto& each) { return each.first; });
    std::vector<const Tile*> kept;
    for (Index i = 0; i < count; ++i) kept.push_back(misses[i].second);
    std::ranges::sort(kept);
    const Hessian low = low_rank_outside(scaled, kept);

    const Matrix factors = scales.cwiseInverse().asDiagonal() * low.factors();
    const Matrix left = factors * low.weights().asDiagonal();
    std::vector<Tile> tiles;
    tiles.reserve(kept.size());
    for (const Tile* tile : kept)
      tiles.push_back({tile->row, tile->column, tile->entries - product_at(*tile, left, factors)});
    Hessian candidate(std::move(tiles), factors, low.weights());
    if (suffices(candidate)) return candidate;

    const Matrix scaled_left = low.factors() * low.weights().asDiagonal();
    for (Index i = 0; i < std::ssize(misses); ++i) {
      auto& [miss, tile] = misses[i];
      miss = i < count
                 ? HUGE_VAL
                 : (place_of(*tile, scaled) - product_at(*tile, scaled_left, low.factors())).norm();
    }
  }
  return hessian;
}

}  // namespace treeten::hjb
