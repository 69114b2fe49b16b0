#pragma once

#include "treeten/message_cache.hpp"
#include "treeten/random.hpp"
#include "treeten/tree_function.hpp"

namespace treeten::detail {

/// Whether several variables are discrete, so that they may be the digits of a coordinate.
bool may_have_digits(const FunctionSpace& space);

/// Points that test a function on digits as one tests an automaton (Chow, 1978). The cell that
/// holds a jump sends a message of its own, however small it is. So each bond gets a point for each
/// distinct message, and each node combines those of its bonds.
class DigitProbes {
 public:
  /// `nodes` has the grid of each variable.
  DigitProbes(TreeFunction f, const std::vector<Vector>& nodes, RandomStream& random);
  DigitProbes(const DigitProbes&) = delete;
  DigitProbes& operator=(const DigitProbes&) = delete;

  const TreeFunction& function() const { return f_; }
  /// The combinations, and the ends of their cells: runs of digits at their lowest or highest
  /// values. A jump that the function lacks shows at one end, however close to it.
  Matrix at(Node node);

 private:
  /// A row of each per point. Coordinates outside the branch are zero.
  struct Cover {
    Matrix points;
    Matrix messages;
  };
  using Inbox = MessageCache<Cover>::Inbox;

  /// Up to so many combinations at a node, with their messages on the bond that the inbox lacks.
  Cover combined(Node node, Inbox inbox, Index most);
  Cover distinct(const Cover& all);
  Matrix with_cell_ends(Node node, const Matrix& points);

  TreeFunction f_;
  const std::vector<Vector>& nodes_;
  RandomStream& random_;
  MessageCache<Cover> covers_;
};

}  // namespace treeten::detail
