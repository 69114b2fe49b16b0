#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "order.hpp"

namespace treeten::contraction {
namespace {

constexpr double last_temperature = 0.03;

/// The one move: a child of a step changes places with a grandchild. Only the array in the middle
/// changes, and only two steps change their cost.
///
///          top                 top
///         /   |               /   |
///     middle  uncle   =>  middle  moved
///      /   |               /   |
///   kept  moved         kept  uncle
class Rotations {
 public:
  Rotations(const Problem& problem, Order& order, double target_size)
      : vertices_(order.vertices),
        leaves_(order.leaf_count()),
        target_size_(target_size),
        marks_(problem.sets.index_count(), 0) {
    for (Index index = 0; index < problem.sets.index_count(); ++index) {
      factors_.push_back({static_cast<double>(problem.sets.extent(index)), 1});
    }
  }

  void attempt(Index top_vertex, std::uint64_t bits, double temperature) {
    Vertex& top = vertices_[top_vertex];
    std::size_t side = bits & 1U;
    if (top.children[side] < leaves_) side ^= 1U;
    if (top.children[side] < leaves_) return;
    Vertex& middle = vertices_[top.children[side]];
    const std::size_t moved_side = (bits >> 1U) & 1U;
    const Vertex& uncle = vertices_[top.children[side ^ 1U]];
    const Vertex& moved = vertices_[middle.children[moved_side]];
    const Vertex& kept = vertices_[middle.children[moved_side ^ 1U]];

    const double middle_cost = union_size(kept, uncle);
    // An index of the new middle is on `moved` or on `top`, or it would have been summed.
    const double top_cost = union_size(moved, top);
    double proposed = middle_cost + top_cost;
    const bool penalised = std::max(middle_cost, middle.size) > target_size_;
    if (penalised) {
      const double growth = std::max(collect_middle(kept, uncle, moved, top), target_size_) /
                            std::max(middle.size, target_size_);
      proposed *= growth * growth;
    }
    const double present = middle.cost + top.cost;
    if (proposed > present) {
      const float chance = (static_cast<float>(bits >> 40U) + 1) * 0x1p-24F;
      if (proposed * std::pow(chance, static_cast<float>(temperature)) > present) return;
    }
    middle.size = collect_middle(kept, uncle, moved, top);
    middle.indices.assign(collected_.begin(), collected_.begin() + collected_count_);
    middle.cost = middle_cost;
    top.cost = top_cost;
    std::swap(middle.children[moved_side], top.children[side ^ 1U]);
  }

 private:
  using Vertex = Order::Vertex;

  /// A fresh stamp on some indices saves clearing the earlier ones.
  void mark(const Vertex& vertex, std::uint64_t stamp) {
    for (const Index index : vertex.indices) marks_[index] = stamp;
  }

  double union_size(const Vertex& first, const Vertex& second) {
    const bool first_is_longer = first.indices.size() > second.indices.size();
    const Vertex& longer = first_is_longer ? first : second;
    const std::uint64_t stamp = ++stamp_;
    mark(longer, stamp);
    double size = longer.size;
    for (const Index index : (first_is_longer ? second : first).indices) {
      size *= factors_[index][marks_[index] == stamp ? 1 : 0];
    }
    return size;
  }

  /// Finds the indices of the new middle, and returns its size.
  double collect_middle(const Vertex& kept, const Vertex& uncle, const Vertex& moved,
                        const Vertex& top) {
    const std::uint64_t stamp = ++stamp_;
    mark(moved, stamp);
    mark(top, stamp);
    collected_.resize(std::max(collected_.size(), kept.indices.size() + uncle.indices.size()));
    Index count = 0;
    double size = 1;
    for (const Vertex* child : {&kept, &uncle}) {
      for (const Index index : child->indices) {
        const bool stays = std::exchange(marks_[index], 0) == stamp;
        collected_[count] = index;
        count += stays ? 1 : 0;
        size *= factors_[index][stays ? 0 : 1];
      }
    }
    collected_count_ = count;
    return size;
  }

  std::vector<Vertex>& vertices_;
  Index leaves_;
  double target_size_;
  /// Each index's size and a one. A look-up is quicker than a branch that cannot be foreseen.
  std::vector<std::array<double, 2>> factors_;
  std::vector<std::uint64_t> marks_;
  std::uint64_t stamp_ = 0;
  Term collected_;
  Index collected_count_ = 0;
};

}  // namespace

Index anneal(const Problem& problem, Order& order, const Cooling& cooling, RandomStream random,
             const Deadline& deadline) {
  Rotations rotations(problem, order, cooling.target_size);
  const Index leaves = order.leaf_count();
  Index sweep = 0;
  for (; sweep < cooling.sweeps && !deadline.passed(); ++sweep) {
    const double done = static_cast<double>(sweep + 1) / static_cast<double>(cooling.sweeps);
    // Most of the gain comes early in the cooling, so that part is slow.
    const double temperature =
        1 / std::lerp(1 / cooling.first_temperature, 1 / last_temperature, done * done);
    for (Index vertex = leaves; vertex < std::ssize(order.vertices); ++vertex) {
      rotations.attempt(vertex, random.bits(), temperature);
    }
  }
  return sweep * (leaves - 1);
}

}  // namespace treeten::contraction
