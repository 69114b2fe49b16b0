#pragma once

#include "../common/shards.hpp"

namespace treeten::hjb {

/// The convex region that holds nearly all of a sample of states. It is bounded along each
/// coordinate, along the sample's main directions, and in the distance from its centre.
class Coverage {
 public:
  /// The numbers that a run folder stores.
  struct Bounds {
    Vector centre;
    /// Each column maps a state less the centre to a number that is at most 1 in the region.
    Matrix faces;
    /// The same for each coordinate on its own, above the centre and below.
    Vector above;
    Vector below;
    /// The norm of a state less the centre, times these, is at most 1 too.
    Vector radial;
  };

  static Coverage of(const Shards& states);
  explicit Coverage(Bounds bounds);

  const Bounds& bounds() const { return bounds_; }
  /// Per state, the factor by which the region must grow about its centre to hold it.
  Vector reach(const MatrixView& states) const;

 private:
  Bounds bounds_;
};

}  // namespace treeten::hjb
