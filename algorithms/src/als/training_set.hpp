#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "treeten/detail/distributed_samples.hpp"
#include "treeten/detail/point_block.hpp"

namespace treeten::detail {

/// The training samples in blocks, each with its messages. Every pass over them goes through sum. A
/// block is set up and brought up to date within the pass that needs it, so that is done in
/// parallel, and a rank of a communicator holds its own blocks only.
class TrainingSet {
 public:
  struct Block {
    Block(const FunctionSpace& space, const std::vector<Array>& cores, PointBlock::IsSpent is_spent,
          PointBlock::Features features)
        : messages(space, cores, std::move(is_spent), features) {}

    PointBlock messages;
    /// These sum to one over all blocks.
    Panels weights;
    Panels targets;
    /// weight * (target - f), as of the last local problem that was set up.
    Panels weighted_residuals;
    /// What conjugate gradients work on: the weights times their number, and the last local
    /// problem's factors, made orthonormal on the data.
    SinglePanels single_weights;
    std::vector<SinglePanels> whitened_factors;
    Index last_whitening = 0;
    Index last_pass = 0;
  };

  /// All arguments must outlive the set.
  TrainingSet(const FunctionSpace& space, const std::vector<Array>& cores,
              const DistributedSamples& samples);

  /// The number of equally weighted samples that would carry as much information.
  double effective_size() const { return effective_size_; }
  Index message_updates() const;
  Index passes() const { return passes_; }

  void invalidate(Node node) { changed_.push_back(node); }
  /// A block that has missed a pass starts afresh.
  void invalidate_all() { ++passes_; }
  /// `add` adds one block's terms to a vector of the given length. If that is long, it pays to give
  /// several blocks one vector.
  Vector sum(Index length, const std::function<void(Block&, double* sum)>& add,
             Index blocks_per_vector = 1);

 private:
  Block& up_to_date(Index number);

  const FunctionSpace* space_;
  const std::vector<Array>* cores_;
  const DistributedSamples* samples_;
  /// Per node, the longest way down from it to a leaf.
  std::vector<Index> heights_;
  std::vector<std::unique_ptr<Block>> blocks_;
  /// The nodes that have changed since the last pass.
  std::vector<Node> changed_;
  Index passes_ = 0;
  double total_weight_ = 0;
  double effective_size_ = 0;
};

}  // namespace treeten::detail
