#pragma once

#include "treeten/matrix.hpp"

// Eigen's decompositions are slow to compile, so they are instantiated once, behind this header.
namespace treeten {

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

/// The upper triangular W with W' gram W = I: Gram-Schmidt in the order of the columns.
Matrix ordered_whitener(const MatrixView& gram);

}  // namespace treeten
