#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "treeten/density.hpp"

namespace treeten {

enum class DensityMethod {
  /// sketch_density: one pass over the moments, in any bases. It may have negative lobes.
  sketch,
  /// Hidden states on the bonds, which start from the sketch's variates and are fitted by
  /// likelihood. It has no negative lobes, and needs discrete or quantile_legendre bases.
  mixture,
};

constexpr std::string_view to_string(DensityMethod method) {
  return method == DensityMethod::sketch ? "sketch" : "mixture";
}

/// What is not given is chosen by the likelihood of held-out rows.
struct DensityEstimationOptions {
  /// The tree_moves that the tree "learn" stands for.
  static constexpr Index learning_moves = 100;

  /// It must have the columns' names, in their order. Without one, the best of a few guesses from
  /// the dependence between the columns is used.
  std::optional<Tree> tree;
  /// How many local changes to the tree are tried, each at the cost of a fit.
  Index tree_moves = 0;
  std::optional<DensityMethod> method;
  /// Of the bases that are chosen for continuous columns.
  std::optional<Index> degree;
  std::optional<Index> max_rank;
  /// By name, bounds that a column cannot pass. Either end may be infinite.
  std::map<std::string, Interval> domains;
  /// By name. Otherwise a column of few values gets a discrete basis, and any other gets
  /// quantile_legendre on its own histogram.
  std::map<std::string, Basis> bases;
  std::uint64_t seed = default_seed;
  ProgressCallback progress;
};

struct DensityEstimationSummary {
  DensityMethod method = DensityMethod::sketch;
  Index degree = 0;
  /// How many settings were compared.
  Index candidates = 0;
  /// The mean logarithm of the density at held-out rows; there is none for fewer than 10 rows. It
  /// is a little optimistic, since those rows chose the settings and are in the histograms.
  std::optional<double> validation_log_likelihood;
  /// The mean of Draws::negative_shares, taken at some of the rows.
  double negative_share = 0;
};

struct DensityEstimation {
  Density density;
  DensityEstimationSummary summary;
};

/// Estimates the density of the rows, in any units. There is a name per column.
DensityEstimation estimate_density(const MatrixView& samples, const Names& names,
                                   const DensityEstimationOptions& options = {});

}  // namespace treeten
