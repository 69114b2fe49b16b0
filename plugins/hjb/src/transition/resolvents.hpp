#pragma once

#include <array>
#include <span>
#include <vector>

#include <Eigen/SparseCore>

#include "treeten/matrix.hpp"

namespace treeten::hjb {

using SparseMatrix = Eigen::SparseMatrix<double>;

/// Functions of a sparse symmetric matrix A, as rational functions. Each denominator is a power of
/// I - time A, for one of some times that halve from the longest down to that of the fastest decay.
class Resolvents {
 public:
  /// Stands for rows (c0 + c1 R + c2 R^2 + ...), where R is the inverse of I - time A.
  struct Term {
    const Matrix* rows = nullptr;
    std::span<const double> coefficients;
  };

  /// The matrix is shifted down until nothing grows much over the longest time.
  Resolvents(const SparseMatrix& symmetric, double longest_time);

  /// A pole is a place in this list.
  const std::vector<double>& times() const { return times_; }
  /// It holds all eigenvalues.
  std::pair<double, double> range() const { return range_; }
  /// The entries of a factor, per row.
  double fill() const;

  /// Subtracts rows times A.
  void subtract_product(const MatrixView& rows, MatrixSlot sums) const;
  /// Sets `rest` to the slopes less rows times A, and adds a share of its change to the slopes.
  void follow_rest(const MatrixView& rows, double share, MatrixSlot slopes, Matrix& rest) const;
  /// Adds one term or two.
  template <int Count>
  void add(Index pole, const std::array<Term, Count>& terms, MatrixSlot sums) const;

 private:
  /// L D L' in the order of elimination. The entries of L next to its diagonal are apart, as
  /// links, so that a solve need not wait for what it has just stored.
  struct Factors {
    SparseMatrix lower;
    SparseMatrix upper;
    Vector links;
    Vector inverse_pivots;
  };

  /// Gives `use` the place of each strip of the sums, that strip less rows times A, and the strip.
  template <typename Use>
  void less_product(const MatrixView& rows, MatrixSlot sums, const Use& use) const;

  SparseMatrix matrix_;
  std::pair<double, double> range_;
  std::vector<double> times_;
  /// The state that is eliminated at each turn.
  Eigen::VectorXi order_;
  std::vector<Factors> factors_;
};

}  // namespace treeten::hjb
