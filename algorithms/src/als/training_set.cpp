#include "training_set.hpp"

#include <algorithm>

#include "treeten/detail/parallel.hpp"

#include "../marginals.hpp"

namespace treeten::detail {

TrainingSet::TrainingSet(const FunctionSpace& space, const std::vector<Array>& cores,
                         const Samples& samples) {
  const Index count = samples.values.size();
  Vector weights = samples.weights.size() > 0 ? samples.weights : Vector::Ones(count);
  weights /= weights.sum();
  // Weights stand for inverse variances, so every sample that has one carries as much as another.
  effective_size_ = static_cast<double>((weights.array() > 0).count());
  for (Index first = 0; first < count; first += sample_block_rows) {
    const Index rows = std::min(sample_block_rows, count - first);
    Block& block = blocks_.emplace_back(space, cores);
    block.messages.look_at(samples.points, first, rows);
    block.weights.assign(weights.segment(first, rows));
    block.targets.assign(samples.values.segment(first, rows));
  }
}

void TrainingSet::invalidate(Node node) {
  for (Block& block : blocks_) block.messages.invalidate(node);
}

void TrainingSet::invalidate_all() {
  for (Block& block : blocks_) block.messages.invalidate_all();
}

Vector TrainingSet::sum(Index length, const std::function<void(Block&, double*)>& add) {
  return sum_blocks(std::ssize(blocks_), 1, length,
                    [&](Range range, Vector& total) { add(blocks_[range.begin], total.data()); });
}

}  // namespace treeten::detail
