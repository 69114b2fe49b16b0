#pragma once

#include <functional>
#include <vector>

#include "treeten/matrix.hpp"

namespace treeten::hjb {

/// A symmetric matrix: some square tiles, plus a part of low rank. States that act on their
/// neighbours need few tiles, and a few actions add little rank.
class Hessian {
 public:
  static constexpr Index tile_size = 64;

  /// On or below the diagonal; it stands for its mirror image too. Tiles at the edge are smaller.
  struct Tile {
    /// Of its first entry.
    Index row = 0;
    Index column = 0;
    Matrix entries;
  };

  Hessian() = default;
  /// With all tiles.
  explicit Hessian(const MatrixView& symmetric);
  /// The part of low rank is factors diag(weights) factors'.
  Hessian(std::vector<Tile> tiles, Matrix factors, Vector weights)
      : tiles_(std::move(tiles)), factors_(std::move(factors)), weights_(std::move(weights)) {}

  Index size() const { return factors_.rows(); }
  const std::vector<Tile>& tiles() const { return tiles_; }
  const Matrix& factors() const { return factors_; }
  const Vector& weights() const { return weights_; }
  Matrix whole() const;

  /// z H and z H z', for each row z.
  Matrix times(const MatrixView& rows) const;
  Vector forms(const MatrixView& rows) const;

 private:
  std::vector<Tile> tiles_;
  Matrix factors_;
  Vector weights_;
};

bool is_worth_compressing(const Hessian& hessian);

/// The first of ever fuller approximations that suffices, or else the given one, with all tiles.
/// `scales` are typical sizes of the variables.
Hessian compressed(const Hessian& hessian, const Vector& scales,
                   const std::function<bool(const Hessian&)>& suffices);

}  // namespace treeten::hjb
