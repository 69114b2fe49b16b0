#pragma once

#include <vector>

#include "treeten/matrix.hpp"

namespace treeten::contraction {

/// Several axes of an array, read as one axis: maps a place on it to an offset in memory.
class Offsets {
 public:
  struct Axis {
    Index extent = 1;
    Index stride = 0;
  };

  Offsets() = default;
  /// The first axis varies fastest.
  explicit Offsets(const std::vector<Axis>& axes);

  Index size() const { return size_; }
  /// The length of the stretches within which offsets are evenly spaced, and their spacing.
  const Axis& fastest() const { return fastest_; }

  Index at(Index place) const;
  /// Writes the offsets of `count` consecutive places.
  void fill(Index begin, Index count, Index* out) const;

 private:
  Index slow_offset(Index place) const;

  Index size_ = 1;
  Axis fastest_;
  /// The offsets over the fastest axes, as many of them as make a short table.
  std::vector<Index> table_{0};
  Axis middle_;
  std::vector<Axis> slow_;
};

}  // namespace treeten::contraction
