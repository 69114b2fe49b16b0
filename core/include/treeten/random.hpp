#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "treeten/matrix.hpp"

namespace treeten {

inline constexpr std::uint64_t default_seed = 1;

/// A counter-based random stream (Philox). Parallel work forks one stream per block, so that its
/// numbers do not depend on which thread draws them.
class RandomStream {
 public:
  explicit RandomStream(std::uint64_t seed = default_seed) : key_(seed) {}

  /// An independent stream that depends on this one's seed and the label, not on its position.
  RandomStream fork(std::uint64_t label) const;
  RandomStream fork(std::string_view label) const;

  std::uint64_t bits();
  /// Uniform on the open interval.
  double uniform(double low = 0, double high = 1);
  /// Uniform on 0, ..., bound - 1.
  Index below(Index bound);
  double normal();
  std::vector<Index> permutation(Index count);

  Matrix uniform_matrix(Index rows, Index columns, double low = 0, double high = 1);
  /// Vectorised; the variates have single precision and reach 6.7 standard deviations.
  void fill_normal(Matrix& out);
  Matrix normal_matrix(Index rows, Index columns);

 private:
  std::uint64_t key_;
  std::uint64_t counter_ = 0;
};

}  // namespace treeten
