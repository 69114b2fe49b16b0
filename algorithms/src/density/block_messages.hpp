#pragma once

#include <functional>
#include <vector>

#include "treeten/detail/panels.hpp"
#include "treeten/message_cache.hpp"
#include "treeten/tree.hpp"

namespace treeten::detail {

/// The messages of a network at a block of points, each known only up to a factor per point. Ratios
/// such as conditionals do not need the factor, which on a long chain would leave a double's range.
class BlockMessages {
 public:
  static constexpr Index block_rows = 128;

  /// Both arguments must outlive this object.
  BlockMessages(const Tree& tree, const std::vector<Array>& cores);
  BlockMessages(const BlockMessages&) = delete;
  BlockMessages& operator=(const BlockMessages&) = delete;

  /// Sets what meets a variable's axis, with a row per point. All variables need the same rows.
  void show(Index variable, const MatrixView& values);

  Index panel_count() const { return panel_count_; }
  /// Gives each node with what meets the axes of its core. Messages are freed on the way, so that
  /// new ones land in memory that is still in cache.
  void visit_nodes(const std::function<void(Node, Factors)>& visit);
  /// Per point, the coefficients of the function of this variable alone.
  void open_variable(Index variable, MatrixSlot out);

 private:
  /// These hold until the next call.
  Factors factors(Node node) { return gather(node, cache_.inbox(node)); }
  Factors gather(Node node, Factors inbox);

  const Tree* tree_;
  const std::vector<Array>* cores_;
  std::vector<Arc> descent_;
  MessageCache<Panels> cache_;
  std::vector<Panels> shown_;
  std::vector<const Panels*> factors_;
  Panels open_;
  Index panel_count_ = 0;
};

}  // namespace treeten::detail
