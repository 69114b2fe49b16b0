#pragma once

#include <memory>

#include "treeten/tree_function.hpp"

namespace treeten {

namespace detail {
class PointBlock;
}

/// A function along one variable at a time, through each of a block of points. Messages are kept,
/// so moving a variable renews only those that depend on it. It serves one thread.
class Fibres {
 public:
  /// Blocks of this many points stay in cache.
  static constexpr Index block_rows = 128;

  /// The function must outlive this object. If only one fibre is wanted per block, it is quicker
  /// not to keep the messages.
  explicit Fibres(const TreeFunction& f, bool keeps_messages = true);
  Fibres(const Fibres&) = delete;
  Fibres& operator=(const Fibres&) = delete;
  ~Fibres();

  /// Refers to these points from now on; they are not copied.
  void look_at(const Matrix& points);
  /// Call when a variable's column has changed.
  void moved(Index variable);
  /// A row per point: the coefficients of the function of this variable alone, in its basis.
  void along(Index variable, MatrixSlot out);

 private:
  void require_variable(Index variable) const;

  const TreeFunction* f_;
  std::unique_ptr<detail::PointBlock> block_;
};

}  // namespace treeten
