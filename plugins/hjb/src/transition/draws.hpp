#pragma once

#include "../common/ranges.hpp"
#include "../model/dynamics.hpp"

namespace treeten::hjb {

/// The columns of the standard normal variates that a path takes in one step. Those of the Brownian
/// motions follow, one noise step after another.
struct DrawLayout {
  explicit DrawLayout(const Problem& problem);

  Index lead() const { return clocks.end(); }
  /// The first columns, which a backup does not read.
  Index averaged() const { return averages_chains ? chains.size : 0; }
  /// The most pairs of a rule, given the most for a smooth step.
  Index allowed_pairs(Index smooth) const;

  /// One for each chain that moves at the step's end.
  Range chains;
  Range shocks;
  /// One for each kind of jump, and then the time of a jump that is added.
  Range clocks;
  /// Whether a backup sums over the chains' next values, and so needs no draws for them.
  bool averages_chains = false;
  /// Whether a backup may have kinks or steps in its draws, wherever it begins.
  bool is_rough = false;
};

/// Those columns, or none of normals that have none.
inline MatrixView columns_in(const MatrixView& normals, Range columns) {
  return normals.cols() > 0 ? normals.middleCols(columns.begin, columns.size) : normals.leftCols(0);
}

/// The position at which the running sum of the weights passes this share of their total.
Index position_at(const Eigen::Ref<const Eigen::RowVectorXd, 0, Eigen::InnerStride<>>& weights,
                  double share);

/// Makes one move of each chain with transitions, on the paths that go on.
void move_chains(const Problem& problem, const MatrixView& normals, const Vector& survivals,
                 MatrixSlot states);

}  // namespace treeten::hjb
