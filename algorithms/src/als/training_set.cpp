#include "training_set.hpp"

#include <algorithm>

#include "treeten/support/parallel.hpp"

#include "../data_grams.hpp"

namespace treeten::detail {
namespace {

PointBlock::Features affordable_features(const FunctionSpace& space, Index samples) {
  // 32 MiB. More would come from memory no faster than they are computed.
  constexpr Index most_kept_values = Index{1} << 22;
  Index values = 0;
  for (const Basis& basis : space.bases()) values += samples * basis.size();
  return values <= most_kept_values ? PointBlock::Features::of_all_nodes
                                    : PointBlock::Features::of_one_node;
}

}  // namespace

TrainingSet::TrainingSet(const FunctionSpace& space, const std::vector<Array>& cores,
                         const DistributedSamples& samples)
    : space_(&space),
      cores_(&cores),
      samples_(&samples),
      heights_(space.tree().node_count(), 0),
      blocks_((samples.values.size() + sample_block_rows - 1) / sample_block_rows) {
  const bool weighted = samples.weights.size() > 0;
  total_weight_ = weighted ? samples.weights.sum() : static_cast<double>(samples.values.size());
  // Weights stand for inverse variances, so every sample that has one carries as much as another.
  effective_size_ =
      weighted ? static_cast<double>((samples.weights.array() > 0).count()) : total_weight_;
  const std::vector<Arc> descent = space.tree().graph().descent(space.tree().root());
  for (auto down = descent.rbegin(); down != descent.rend(); ++down) {
    heights_[down->from] = std::max(heights_[down->from], heights_[down->to] + 1);
  }
}

Index TrainingSet::message_updates() const {
  Index most = 0;
  for (const auto& block : blocks_) {
    if (block) most = std::max(most, block->messages.update_count());
  }
  return most;
}

TrainingSet::Block& TrainingSet::up_to_date(Index number) {
  std::unique_ptr<Block>& block = blocks_[number];
  if (!block) {
    // Of the messages towards the root, those of every other level are freed, the leaves' first of
    // all. One more update each saves two thirds of a binary tree's memory, and half of a train's.
    const auto is_spent = [this](const Arc& in, const Arc& out) {
      return heights_[out.to] > heights_[out.from] && heights_[in.from] % 2 == 0 &&
             heights_[in.to] % 2 == 1;
    };
    block = std::make_unique<Block>(*space_, *cores_, is_spent,
                                    affordable_features(*space_, samples_->values.size()));
    const Index first = number * sample_block_rows;
    const Index rows = std::min(sample_block_rows, samples_->values.size() - first);
    Vector weights = Vector::Ones(rows);
    if (samples_->weights.size() > 0) weights = samples_->weights.segment(first, rows);
    block->messages.look_at(samples_->points.block({first, rows}), 0, rows);
    block->weights.assign(weights / total_weight_);
    block->targets.assign(samples_->values.segment(first, rows));
  } else if (block->last_pass + 1 < passes_) {
    block->messages.invalidate_all();
  } else if (block->last_pass < passes_) {
    for (const Node node : changed_) block->messages.invalidate(node);
  }
  block->last_pass = passes_;
  return *block;
}

Vector TrainingSet::sum(Index length, const std::function<void(Block&, double*)>& add,
                        Index blocks_per_vector) {
  ++passes_;
  Vector total =
      sum_blocks(std::ssize(blocks_), blocks_per_vector, length, [&](Range run, Vector& sum) {
        for (Index number = run.begin; number < run.end(); ++number)
          add(up_to_date(number), sum.data());
      });
  changed_.clear();
  return total;
}

}  // namespace treeten::detail
