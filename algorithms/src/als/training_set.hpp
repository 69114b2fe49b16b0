#pragma once

#include <deque>
#include <functional>
#include <vector>

#include "treeten/detail/point_block.hpp"
#include "treeten/regression.hpp"

namespace treeten::detail {

/// The training samples in blocks, each with its messages. Every pass over them goes through sum,
/// and a block's outdated messages are renewed within the pass that first needs them.
class TrainingSet {
 public:
  struct Block {
    Block(const FunctionSpace& space, const std::vector<Array>& cores) : messages(space, cores) {}

    PointBlock messages;
    /// These sum to one over all blocks.
    Panels weights;
    Panels targets;
    /// weight * (target - f), as of the last local problem that was set up.
    Panels weighted_residuals;
  };

  /// All arguments must outlive the set.
  TrainingSet(const FunctionSpace& space, const std::vector<Array>& cores, const Samples& samples);

  /// The number of equally weighted samples that would carry as much information.
  double effective_size() const { return effective_size_; }
  Index message_updates() const { return blocks_.front().messages.update_count(); }

  void invalidate(Node node);
  void invalidate_all();
  /// `add` adds one block's terms to a vector of the given length.
  Vector sum(Index length, const std::function<void(Block&, double* sum)>& add);

 private:
  std::deque<Block> blocks_;
  double effective_size_ = 0;
};

}  // namespace treeten::detail
