#pragma once

#include <array>
#include <vector>

#include "treeten/detail/distributed_rows.hpp"
#include "treeten/function_space.hpp"

namespace treeten::detail {

/// The first functions of each variable's basis after the constant, orthonormal on the samples.
struct SampleFeatures {
  SampleFeatures(const FunctionSpace& space, const DistributedRows& samples, Index degree);

  /// A row per sample and a column per feature. A rank holds the rows that it has of the samples.
  DistributedRows values;
  std::vector<Index> variable_of;
  Matrix covariance;
  /// Per feature, all features by falling size of their covariance with it.
  std::vector<std::vector<int>> partners;
};

/// Functions of the variables on one side of a bond: the constant, a few combinations of features,
/// and the products of the leading combinations.
class SketchFunctions {
 public:
  SketchFunctions() = default;
  SketchFunctions(std::vector<Index> features, Matrix combinations);

  Index size() const { return mixing_.cols(); }
  /// Replaces the functions by these combinations of them.
  void mix(const Matrix& mixing) { mixing_ = mixing_ * mixing; }
  Matrix at(const SampleFeatures& features, Index first_row, Index rows) const;

 private:
  std::vector<Index> features_;
  Matrix combinations_;
  Matrix mixing_;
};

/// The combinations of the features behind a cut and of those ahead of it that correlate most.
struct CanonicalVariates {
  std::array<std::vector<Index>, 2> features;
  std::array<Matrix, 2> combinations;
  Vector correlations;
  /// Whether the first correlation exceeds sampling noise. The others are kept only if they do.
  bool are_dependent = false;
};
CanonicalVariates canonical_variates(const SampleFeatures& features,
                                     const std::vector<bool>& behind, Index count,
                                     Index most_features_per_side);

/// The sketch functions behind and ahead of a cut. Their combinations are the canonical variates of
/// the two sides, so they follow the dependence wherever it lies.
std::array<SketchFunctions, 2> sketch_functions_across(const SampleFeatures& features,
                                                       const std::vector<bool>& behind,
                                                       Index count);

/// The largest correlation that this many samples of independent sets of functions tend to show.
double noise_level(Index samples, Index first_size, Index second_size);

}  // namespace treeten::detail
