#pragma once

#include <functional>
#include <vector>

#include "treeten/detail/panels.hpp"
#include "treeten/function_space.hpp"
#include "treeten/message_cache.hpp"

namespace treeten::detail {

/// The messages of a tree function at a block of points: on each arc, the values at every point of
/// the functions that the part behind the arc spans. One thread works on a block at a time.
class PointBlock {
 public:
  /// With this many points, the messages in use fit in a core's nearest cache.
  static constexpr Index evaluation_rows = 128;

  /// Says whether a message may be freed once it has gone into another.
  using IsSpent = std::function<bool(const Arc& in, const Arc& out)>;
  /// For a single pass towards one node, which then needs the messages on one path only.
  static bool always(const Arc& /*in*/, const Arc& /*out*/) { return true; }

  /// Whose basis values are kept. They are large to store, and mostly cheap to compute again.
  enum class Features { of_one_node, of_all_nodes };

  /// The space and the cores must outlive the block. Call invalidate when a core changes.
  PointBlock(const FunctionSpace& space, const std::vector<Array>& cores, IsSpent is_spent = {},
             Features features = Features::of_one_node);
  PointBlock(const PointBlock&) = delete;
  PointBlock& operator=(const PointBlock&) = delete;

  /// The block refers to these rows of the matrix from now on; it does not copy them.
  void look_at(const MatrixView& points, Index first_row, Index rows);
  /// Call when a variable's column has changed.
  void variable_changed(Index variable);
  void invalidate(Node node) { cache_.invalidate(node); }
  void invalidate_all() { cache_.invalidate_all(); }

  Index rows() const { return rows_; }
  Index panel_count() const { return (rows_ + lane_count - 1) / lane_count; }
  Index update_count() const { return cache_.update_count(); }
  Eigen::Map<const Vector> column(Index variable) const {
    return {points_ + variable * column_stride_, rows_};
  }

  /// What meets each axis of a node's core: basis values, then messages. A bond given as `skipped`
  /// gets null. The result holds until the next call on this block.
  Factors factors(Node node, Edge skipped = -1);
  /// A row per point. Only the cores behind the arc need to exist.
  Matrix message(const Arc& arc);
  /// The function's values, contracted at the given node.
  void values(Node node, VectorSlot out);
  /// Per point, the coefficients of the function of this variable alone.
  void open_variable(Index variable, MatrixSlot out);

 private:
  struct Feature {
    Index variable = -1;
    Panels values;
  };

  void begin_factors(Node node);

  const FunctionSpace* space_;
  const std::vector<Array>* cores_;
  const double* points_ = nullptr;
  Index column_stride_ = 0;
  Index rows_ = 0;
  MessageCache<Panels> cache_;
  bool keeps_features_;
  std::vector<Feature> features_;
  std::vector<const Panels*> factors_;
};

}  // namespace treeten::detail
