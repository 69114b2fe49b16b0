#pragma once

#include <optional>
#include <vector>

#include "treeten/support/linalg.hpp"

namespace treeten::detail {

/// W with W' gram W = I, without the directions whose eigenvalue is below `cutoff` times the
/// largest.
Matrix whitener(const MatrixView& gram, double cutoff = 1e-13);

/// Like spectrum. The vectors of a real matrix are real.
struct HermitianSpectrum {
  ComplexMatrix vectors;
  Vector values;
};
HermitianSpectrum hermitian_spectrum(const ComplexMatrix& hermitian);

/// Solves a positive semidefinite system from its lower triangle. Directions that the matrix does
/// not determine stay near zero.
Matrix solve_semidefinite(const MatrixView& symmetric, const MatrixView& right_sides);

/// By LU. Nothing if the matrix is singular, or if its pivots span more than `most_condition`.
std::optional<Matrix> solve_square(Matrix square, const MatrixView& right_sides,
                                   double most_condition);

/// The fewest leading singular values, at least one, that leave a tail of norm `error` or less.
Index rank_for_error(const VectorView& singular_values, double error);

/// `count` rows of a tall matrix, chosen greedily for the volume that they span.
std::vector<Index> spanning_rows(const MatrixView& matrix, Index count);

}  // namespace treeten::detail
