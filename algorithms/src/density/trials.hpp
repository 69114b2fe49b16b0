#pragma once

#include <map>
#include <optional>
#include <vector>

#include "treeten/detail/distributed_learning.hpp"

#include "column_measure.hpp"

namespace treeten::detail {

struct DensitySettings {
  Tree tree;
  DensityMethod method = DensityMethod::sketch;
  Index degree = 0;
  Index max_rank = 1;
  double significance = DensitySketchOptions().significance;
};

struct DensityTrial {
  DensitySettings settings;
  /// The log density at each held-out row; empty if the fit failed.
  Vector scores;
  /// The largest rank that the fit used.
  Index rank = 0;
  /// The mean of Draws::negative_shares at the held-out rows.
  double negative_share = 0;

  /// Whether the mean score exceeds the other's by this many standard errors of the difference, and
  /// by the margin.
  bool beats(const DensityTrial& other, double standard_errors, double margin) const;
};

/// Fits densities to one table under various settings, and scores them on held-out rows.
class DensityTrials {
 public:
  DensityTrials(const DistributedRows& samples, const Names& names,
                const DensityEstimationOptions& options);

  /// The rows in random order, with ties spread.
  const DistributedRows& rows() const { return rows_; }
  /// What the scores have in excess, since the rows are spread over their atoms' bins.
  double log_density_of_atoms() const;
  bool can_validate() const;
  /// Whether the bases that are given allow DensityMethod::mixture.
  bool can_mix() const;
  /// Whether the cores stay small enough, at the rank that is given or else at rank 2.
  bool affords(const DensitySettings& settings);
  Index count() const { return count_; }
  FunctionSpace space(const Tree& tree, Index degree);

  /// Uses only the first rows. Trials on equally many rows can be compared.
  DensityTrial run(const DensitySettings& settings, Index most_rows);
  TreeFunction fit(const DensitySettings& settings, const DistributedRows& training,
                   const ProgressCallback& progress = {});

 private:
  const DensityEstimationOptions& options_;
  DistributedRows rows_;
  /// None where a basis is given.
  std::vector<std::optional<ColumnMeasure>> measures_;
  std::map<Index, std::vector<Basis>> bases_by_degree_;
  Index count_ = 0;
};

}  // namespace treeten::detail
