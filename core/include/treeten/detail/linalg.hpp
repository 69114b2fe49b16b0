#pragma once

#include <vector>

#include "treeten/matrix.hpp"

// Eigen's decompositions are slow to compile, so they are instantiated once, behind this header.
namespace treeten::detail {

/// Thin factors: matrix = q r.
struct Qr {
  Matrix q;
  Matrix r;
};
Qr qr(const MatrixView& matrix);

/// Thin factors: matrix = u diag(values) v', values descending.
struct Svd {
  Matrix u;
  Vector values;
  Matrix v;
};
Svd svd(const MatrixView& matrix);

/// symmetric = vectors diag(values) vectors', values ascending. Reads the lower triangle.
struct Spectrum {
  Matrix vectors;
  Vector values;
};
Spectrum spectrum(const MatrixView& symmetric);

/// Singular values below `cutoff` times the largest count as zero.
Matrix pseudo_inverse(const MatrixView& matrix, double cutoff = 1e-13);

/// W with W' gram W = I, without the directions whose eigenvalue is below `cutoff` times the
/// largest.
Matrix whitener(const MatrixView& gram, double cutoff = 1e-13);

/// The upper triangular W with W' gram W = I: Gram-Schmidt in the order of the columns.
Matrix ordered_whitener(const MatrixView& gram);

/// Solves a positive semidefinite system from its lower triangle. Directions that the matrix does
/// not determine stay near zero.
Matrix solve_semidefinite(const MatrixView& symmetric, const MatrixView& right_sides);

/// The fewest leading singular values, at least one, that leave a tail of norm `error` or less.
Index rank_for_error(const VectorView& singular_values, double error);

/// `count` rows of a tall matrix, chosen greedily for the volume that they span.
std::vector<Index> spanning_rows(const MatrixView& matrix, Index count);

}  // namespace treeten::detail
