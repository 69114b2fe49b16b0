#pragma once

#include <array>

#include "layout.hpp"

namespace treeten::detail {

/// The copy of a block-sparse tensor from one layout to another.
class Reshuffle {
 public:
  /// Axis i of the target is axis `axes[i]` of the source. Each counts its rows' axes first.
  Reshuffle(const BlockLayout& from, const BlockLayout& to, const std::vector<Index>& axes);

  /// Whether the two layouts are the same, so that nothing need be copied.
  bool is_identity() const { return is_identity_; }
  Index size() const { return size_; }
  void run(const double* from, double* to) const;

 private:
  struct Loop {
    Index count = 1;
    Index from_stride = 0;
    Index to_stride = 0;
  };
  struct Copy {
    Index from = 0;
    Index to = 0;
    /// The innermost is first.
    std::array<Loop, 3> loops;
  };

  void add_copies(Index from, Index to, std::span<const Loop> loops);

  bool is_identity_;
  Index size_;
  std::vector<Copy> copies_;
};

}  // namespace treeten::detail
